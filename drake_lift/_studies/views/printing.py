"""Saves a figure at the size at which it will be printed."""

import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from drake_lift._model.checked import argument, between
from drake_lift._model.errors import InputError, brief, suggest
from drake_lift._model.writing import drafted_for_a_user
from drake_lift._studies.views.style import TIGHT_LEGEND, Picture

COLUMN = 3.5  # Inches, in IEEE's journals and conferences.
_FORMATS = (".pdf", ".svg", ".png")
_TYPE_SIZE = 7  # Points: just under the 8 of IEEE's captions.
_PANEL, _LEAST_PANEL = 0.28, 0.75  # A panel's height, in widths; and in inches.
_CHARACTERS_AN_INCH = 17  # At that size, where a character is some 0.6 of it wide.
_LINE = 0.125  # Inches, of a line of that type.
_MOST_FITS = 20  # Of a perspective view, which usually takes three or four.
_EDGE = 0.04  # Inches that are kept clear round a perspective view.


def checked_width(width: float) -> float:
    return argument("width", width, between(2, 20), ". It is in inches")


def _length(label: str) -> int:
    """In characters as they are set, where a command of mathtext makes one."""
    return len(re.sub(r"[$_^{}]", "", re.sub(r"\\([a-zA-Z]+|.)", "x", label)))


def fit_perspective(axes: Any, top: float) -> None:
    """Scales a 3D view until it and its labels just fill the figure, less `top` inches.

    Matplotlib leaves room for any view of a cube, and its labels may overflow even that.
    """
    figure = axes.get_figure()
    size, all_axes = figure.get_size_inches(), (axes.xaxis, axes.yaxis, axes.zaxis)
    room = Bbox([[_EDGE, _EDGE], size - [_EDGE, top]])
    side, middle = size.min(), size / 2
    for _ in range(_MOST_FITS):  # Type keeps its size as the view is scaled, so it takes several.
        axes.set_position([*(middle - side / 2) / size, *side / size])
        figure.draw_without_rendering()
        taken: list[Bbox] = []
        crowded = [axis for axis in all_axes if _make_room(axis, taken)]
        parts = [box for a in all_axes for box in (a.get_tightbbox(), a.pane.get_window_extent())]
        drawn = Bbox.union(parts).transformed(figure.dpi_scale_trans.inverted())
        scale = np.min(np.divide(room.size, drawn.size))
        is_inside = all(room.contains(*corner) for corner in drawn.corners())
        if is_inside and not crowded and scale < 1.03:
            return
        scale *= 0.99
        middle = room.get_points().mean(axis=0) + scale * (middle - drawn.get_points().mean(axis=0))
        side *= scale


def _make_room(axis: Any, taken: list[Bbox]) -> bool:
    """Drops an axis's numbers that touch others, or moves its label off them. Says if it had to.

    `taken` has the places of the numbers so far, and gains this axis's.
    """
    low, high = sorted(axis.get_view_interval())
    ticks = axis.get_major_ticks(len(axis.get_majorticklocs()))
    shown = [tick for tick in ticks if low <= tick.get_loc() <= high]
    numbers, clear = [tick.label1.get_window_extent() for tick in shown], []
    for tick, number in zip(shown, numbers, strict=True):
        if not number.count_overlaps(taken):
            taken.append(number)
            clear.append(tick.get_loc())
    if len(clear) < len(shown):
        axis.set_ticks(clear)
        return True
    if is_covering := bool(axis.label.get_window_extent().count_overlaps(numbers)):
        axis.labelpad += _TYPE_SIZE
    return is_covering


def _move_legend(figure: Figure, width: float) -> None:
    """Above the panels, in as many rows as it needs."""
    for old in list(figure.legends):
        labels = [text.get_text() for text in old.get_texts()]
        handles = list(filter(None, old.legend_handles))
        old.remove()
        each = sum(map(_length, labels)) / len(labels) + 5  # In characters, with its line.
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
    first = figure.axes[0]
    figure.set_size_inches(width, _height(original, width))
    for axes in figure.axes:
        axes.tick_params(labelsize=_TYPE_SIZE, pad=1.5, length=2)
        if axes.name == "3d":
            _shrink(axes)
        elif _length(label := axes.get_ylabel()) > _CHARACTERS_AN_INCH * _LEAST_PANEL:
            old, new = (" = ", " =\n") if " = " in label else (" (", "\n(")
            axes.set_ylabel(label.replace(old, new))
        if axes.get_xscale() == "symlog":
            axes.set_xticks([x for x in axes.get_xticks()[::-1][::2] if x >= axes.get_xlim()[0]])
        for line in axes.lines:
            line.set_linewidth(0.7 * line.get_linewidth())
    for text in figure.findobj(Text):
        text.set_fontsize(min(text.get_fontproperties().get_size(), _TYPE_SIZE))
    if first.name == "3d":
        legends = sum(legend.get_window_extent().height for legend in figure.legends)
        fit_perspective(first, top=legends / figure.dpi + 2 * _EDGE)
    else:
        figure.set_layout_engine("constrained", h_pad=0.02, w_pad=0.02)
    return figure


def _height(figure: Figure, width: float) -> float:
    first = figure.axes[0]
    if first.get_aspect() != "auto" or first.name == "3d" or not (grid := first.get_gridspec()):
        return figure.get_figheight() * width / figure.get_figwidth() + 0.4
    panel = max(_PANEL * width / grid.ncols, _LEAST_PANEL)
    height = max(grid.nrows, 1.6) * panel + 0.55
    if first.get_ylabel():
        return height
    ticks = [tick.get_text() for axes in figure.axes for tick in axes.get_yticklabels()]
    lines = 1.5 + max((tick.count("\n") for tick in ticks), default=0)
    return max(height, _LINE * lines * len(ticks) + 0.35 * (grid.nrows + 1))  # It lists things.


def _shrink(axes: Any) -> None:
    for axis in axes.xaxis, axes.yaxis, axes.zaxis:
        axis.set_major_locator(MaxNLocator(3))
        axis.labelpad = -_TYPE_SIZE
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
    with drafted_for_a_user(path) as draft, rc_context({"pdf.fonttype": 42}):
        _for_print(figure, width).savefig(draft, dpi=300)
    return path
