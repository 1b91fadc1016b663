"""A self-contained HTML page of a verdict, figures and listings. All text in it is escaped."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from drake_lift._model.table import Table
from drake_lift._model.writing import write_whole

_WIDE = 9.0  # Inches: between a figure of one column of panels and one of two.


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    listing: str = ""
    table: Table | None = None


def page_text(sections: Sequence[Section], pictures: Path | None, **header: Any) -> str:
    """It also saves each figure in the folder `pictures`, if there is one."""

    def saved(name: str, figure: Figure) -> str:
        figure.savefig(
            image := io.BytesIO(), format="png", dpi=130, pil_kwargs={"compress_level": 3}
        )
        if pictures:
            pictures.mkdir(exist_ok=True)
            write_whole(pictures / f"{name}.png", image.getvalue())
        return base64.b64encode(image.getvalue()).decode()

    source = Path(__file__).with_name("page.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True)
    return template.render(sections=sections, saved=saved, wide=_WIDE, **header)


def write_page(folder: Path, sections: Sequence[Section], **header: Any) -> Path:
    """Writes report.html, and each of its figures into figures/ as well."""
    path = folder / "report.html"
    write_whole(path, page_text(sections, folder / "figures", **header))
    return path
