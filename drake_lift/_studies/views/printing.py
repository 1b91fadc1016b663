"""Saves a figure at the size at which it will be printed."""

import pickle
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from drake_lift._model.checked import argument, between
from drake_lift._model.errors import InputError, brief, suggest
from drake_lift._studies.views.style import TIGHT_LEGEND, Picture

COLUMN = 3.5  # Inches, in IEEE's journals and conferences.
_FORMATS = (".pdf", ".svg", ".png")
_TYPE_SIZE = 7  # Points: just under the 8 of IEEE's captions.
_PANEL, _LEAST_PANEL = 0.28, 0.75  # A panel's height, in widths; and in inches.
_CHARACTERS_AN_INCH = 17  # At that size, where a character is some 0.6 of it wide.


def checked_width(width: float) -> float:
    return argument("width", width, between(2, 20), ". It is in inches")


def _move_legend(figure: Figure, width: float) -> None:
    """Above the panels, in as many rows as it needs."""
    for old in list(figure.legends):
        labels = [text.get_text() for text in old.get_texts()]
        handles = list(filter(None, old.legend_handles))
        old.remove()
        each = sum(map(len, labels)) / len(labels) + 5  # In characters, with its line.
        columns = max(int(width * _CHARACTERS_AN_INCH / each), 1)
        style: dict[str, Any] = TIGHT_LEGEND | {"loc": "outside upper center", "handlelength": 1.8}
        legend = figure.legend(handles, labels, ncols=columns, fontsize=_TYPE_SIZE, **style)
        for line in legend.get_lines():
            line.set_linewidth(1.0)


def _for_print(original: Figure, width: float) -> Figure:
    """A copy without its title, for which a caption will stand, and with type that is legible."""
    figure = pickle.loads(pickle.dumps(original))  # A deep copy would share some of its methods.
    if not isinstance(figure, Picture) or any(a.get_label() == "<colorbar>" for a in figure.axes):
        figure.set_size_inches(figure.get_size_inches() * width / figure.get_figwidth())
        return figure  # Its layout is its user's own.
    figure.suptitle("")
    _move_legend(figure, width)
    grid = figure.axes[0].get_gridspec()
    assert grid is not None
    height = original.get_figheight() * width / original.get_figwidth() + 0.4
    if figure.axes[0].get_aspect() == "auto" and figure.axes[0].name != "3d":
        panel = max(_PANEL * width / grid.ncols, _LEAST_PANEL)
        height = max(grid.nrows, 1.6) * panel + 0.55
    figure.set_size_inches(width, height)
    for axes in figure.axes:
        axes.tick_params(labelsize=_TYPE_SIZE, pad=1.5, length=2)
        if axes.name == "3d":
            _shrink(axes)
            continue
        if len(label := axes.get_ylabel()) > _CHARACTERS_AN_INCH * _LEAST_PANEL:
            old, new = (" = ", " =\n") if " = " in label else (" (", "\n(")
            axes.set_ylabel(label.replace(old, new))
        if axes.get_xscale() == "symlog":
            axes.set_xticks([x for x in axes.get_xticks()[::-1][::2] if x >= axes.get_xlim()[0]])
        for line in axes.lines:
            line.set_linewidth(0.7 * line.get_linewidth())
    for text in figure.findobj(Text):
        text.set_fontsize(min(text.get_fontproperties().get_size(), _TYPE_SIZE))
    if figure.axes[0].name != "3d":  # Those overflow their box on purpose.
        figure.set_layout_engine("constrained", h_pad=0.02, w_pad=0.02)
    return figure


def _shrink(axes: Any) -> None:
    for axis in axes.xaxis, axes.yaxis, axes.zaxis:
        axis.set_major_locator(MaxNLocator(3))
        axis.labelpad = -6
    axes.tick_params(pad=-3)


def save_figure(figure: Figure, path: str | Path, *, width: float = COLUMN) -> Path:
    """Saves a figure as .pdf, .svg or .png, `width` inches wide, with its fonts as TrueType.

    One of this package's is laid out anew, with type of 7 points. Any other is only resized.
    3.5 inches is one column of an IEEE paper, and 7.16 is both. The figure itself is not changed.
    """
    if not isinstance(figure, Figure):
        wanted = 'one Matplotlib Figure, such as log.figures()["tension"]'
        raise InputError(f"figure: must be {wanted}, not {brief(figure)}")
    path, width = Path(path), checked_width(width)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: is of no known kind. {suggest(path.suffix, _FORMATS)}")
    try:
        with rc_context({"pdf.fonttype": 42}):
            _for_print(figure, width).savefig(path, dpi=300)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return path
