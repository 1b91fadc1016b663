"""A self-contained HTML page of a verdict, figures and listings. All text in it is escaped."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from drake_lift._model.table import Table

_WIDE = 9.0  # Inches.


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    listing: str = ""
    table: Table | None = None


def _image(name: str, figure: Figure, folder: Path) -> dict[str, Any]:
    folder.mkdir(exist_ok=True)
    path = folder / f"{name}.png"
    figure.savefig(path, dpi=130, pil_kwargs={"compress_level": 3})
    data = base64.b64encode(path.read_bytes()).decode()
    return {"name": name.replace("_", " "), "data": data, "wide": figure.get_figwidth() > _WIDE}


def write_page(folder: Path, sections: Sequence[Section], **header: Any) -> Path:
    """Writes report.html, and each of its figures into figures/ as well."""
    source = Path(__file__).with_name("page.html").read_text("utf-8")
    filled = [
        vars(section)
        | {"images": [_image(*f, folder / "figures") for f in section.figures.items()]}
        for section in sections
    ]
    path = folder / "report.html"
    path.write_text(
        jinja2.Template(source, autoescape=True).render(sections=filled, **header), "utf-8"
    )
    return path
