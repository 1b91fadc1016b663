"""A self-contained HTML page of a verdict, figures and listings. All text in it is escaped."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from drake_lift._model.table import Table

_WIDE = 9.0  # Inches: between a figure of one column of panels and one of two.


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    listing: str = ""
    table: Table | None = None


def write_page(folder: Path, sections: Sequence[Section], **header: Any) -> Path:
    """Writes report.html, and each of its figures into figures/ as well."""

    def saved(name: str, figure: Figure) -> str:
        (image := folder / "figures" / f"{name}.png").parent.mkdir(exist_ok=True)
        figure.savefig(image, dpi=130, pil_kwargs={"compress_level": 3})
        return base64.b64encode(image.read_bytes()).decode()

    source, path = Path(__file__).with_name("page.html").read_text("utf-8"), folder / "report.html"
    template = jinja2.Template(source, autoescape=True)
    path.write_text(template.render(sections=sections, saved=saved, wide=_WIDE, **header), "utf-8")
    return path
