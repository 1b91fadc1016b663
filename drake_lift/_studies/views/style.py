"""Colours and axes that every figure shares."""

import base64
import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D

from drake_lift._model.algebra import Array
from drake_lift._model.checked import MIRROR
from drake_lift._model.errors import InputWarning
from drake_lift._model.team import Team
from drake_lift._scenario.scenario import figure_frame
from drake_lift._studies.log.flight_log import FlightLog, each_vehicle

ACTUAL, DESIRED = "#1f4e9e", "#d62728"
# The paper's blue, green and red come first.
_TWELVE = (
    *("#1f77b4", "#2ca02c", "#d62728", "#ff7f0e", "#9467bd", "#17becf"),
    *("#8c564b", "#e377c2", "#bcbd22", "#555555", "#0b2a6b", "#7fd6a8"),
)
FLOWN_PATH, DESIRED_PATH = "#000000", "#e000c8"  # No vehicle has either.
FLOWN_AND_DESIRED = ("flown", FLOWN_PATH, "-"), ("desired", DESIRED_PATH, "--")
AXIS_LABELS = "$x$ (m)", "$y$ (m)", "$z$ (m)"
TIGHT_LEGEND: dict[str, Any] = {"frameon": False, "handletextpad": 0.4, "columnspacing": 0.8}
_MOST_POINTS = 2000  # Of a line: more than a panel has pixels across.
_LEAST_SPAN = 1e-6  # Of a linear axis. Or else rounding errors would fill it.
_LEAST_ERROR = 1e-9  # The bottom of a logarithmic axis, which cannot show zero.
_DEEPEST = 1e-6  # Of a logarithmic axis with several lines, as a fraction of its top.
_TENSION = LinearSegmentedColormap.from_list(
    "tension", ["#3b6fe0", "#2fa866", "#f0b400", "#d62020"]
)
_NO_GLYPH = (
    "a label has letters that the figures' font lacks, and they are drawn as question marks. Add a"
    " font that has them to font.family, in Matplotlib's rcParams or matplotlibrc"
)

Legend = Sequence[tuple[str, str, Any]]  # The label, colour and line style of each entry.


class Picture(Figure):
    """A Figure that a notebook shows, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(data := io.BytesIO(), format="png", dpi=90)
        return data.getvalue()


class Figures(dict[str, Any]):
    """Pictures by name, which a notebook shows one after another."""

    def _repr_html_(self) -> str:
        image = '<img alt="{}" src="data:image/png;base64,{}">'.format
        return "".join(image(k, base64.b64encode(v._repr_png_()).decode()) for k, v in self.items())


def axis_signs(log: FlightLog) -> Array:
    """They turn a vector of the log, which has z up, into the axes of the user's scenario."""
    return MIRROR if figure_frame(log.scenario) == "z_down" else np.ones(3)


def literal(text: str) -> str:
    """A user's text, on one line. Matplotlib would read mathematics between dollar signs."""
    plain = " ".join(text.split()).replace("$", r"\$")
    if plain.isascii():
        return plain
    families = (FontProperties(family=[name]) for name in rcParams["font.family"])
    known = set().union(*(get_font(findfont(family)).get_charmap() for family in families))
    if not known.issuperset(map(ord, plain)):  # Matplotlib would warn of each, at each drawing.
        warnings.warn(_NO_GLYPH, InputWarning, stacklevel=1)
    return "".join(letter if ord(letter) in known else "?" for letter in plain)


def even_share(team: Team) -> float:
    """Of the payload's weight, for each link."""
    return team.payload.mass * team.gravity / team.count


def tensions_of(log: FlightLog) -> Array:
    """A flight over LCM measures none, so its estimates stand in."""
    estimates = each_vehicle(log, ["estimated_tension"])[..., 0]
    return np.where(np.isnan(log.tension), np.maximum(estimates, 0.0), log.tension)


def tension_colors(team: Team, tensions: Array) -> Array:
    """RGBA: blue when slack, green at 2/3 of an even share of the weight, red at twice that share.

    A link that pushes is magenta, and one whose tension is not known is grey.
    """
    colors = _TENSION(np.nan_to_num(tensions) / (2 * even_share(team)))
    colors = np.where(np.isnan(tensions)[..., None], [0.4, 0.4, 0.4, 1.0], colors)
    return np.where((tensions < 0)[..., None], [1.0, 0.0, 1.0, 1.0], colors)


def vehicle_colors(count: int) -> list[str]:
    if count <= len(_TWELVE):
        return list(_TWELVE[:count])
    return [to_hex(color) for color in colormaps["turbo"](np.linspace(0.03, 0.97, count))]


def draw(axes: Axes, time: Array, values: Array, **style: Any) -> None:
    """Plots a line. A long one is thinned to the least and greatest of each stretch."""
    if len(time) > _MOST_POINTS + 1:
        stretch = -(-2 * len(time) // _MOST_POINTS)
        blocks = np.pad(values, (0, -len(time) % stretch), mode="edge").reshape(-1, stretch)
        picks = np.array([blocks.argmin(axis=1), blocks.argmax(axis=1)])
        keep = np.union1d(picks + stretch * np.arange(len(blocks)), [0, len(time) - 1])
        time, values = time[keep], values[keep]
    axes.plot(time, values, **{"color": ACTUAL, "linewidth": 1.2, **style})
    if len(time) and np.isfinite(values[0]):
        axes.update_datalim([(time[0], values[0] + side * _LEAST_SPAN) for side in (-0.5, 0.5)])


def draw_vehicles(axes: Axes, time: Array, values: Array) -> None:
    for column, color in zip(values.T, vehicle_colors(values.shape[1]), strict=True):
        draw(axes, time, column, color=color)


def titled(title: str, legend: Legend, width: float, height: float) -> Figure:
    """An empty figure of so many inches, with its legend under its title."""
    figure = Picture(figsize=(width, height))
    figure.suptitle(title, x=0.1 / width, y=1 - 0.08 / height, ha="left", size=11, weight="bold")
    if legend:
        lines = [Line2D([], [], label=text, color=c, linestyle=s, lw=2) for text, c, s in legend]
        each = np.mean([len(text) for text, _, _ in legend]) + 6  # In characters, with its line.
        style: dict[str, Any] = {"fontsize": 8, "handlelength": 1.5, "labelspacing": 0.2}
        style |= TIGHT_LEGEND | {"loc": "upper right", "bbox_to_anchor": (0.99, 1 - 0.28 / height)}
        figure.legend(handles=lines, ncols=max(int(width * 16 / each), 1), **style)
    return figure


def time_figure(
    title: str,
    labels: Sequence[str],
    legend: Legend = (),
    *,
    columns: int = 1,
    share: bool = True,
    heights: Sequence[int] = (),
) -> tuple[Figure, list[Axes]]:
    """Panels that share a time axis, filled column by column. Margins are fixed, for speed.

    `heights` are for panels that list things, each under a label of its own: how many each lists.
    """
    rows = len(labels) // columns
    width, height = 6.4 * columns, max(4.2, 1.2 * rows + 1.2, 0.6 * sum(heights) + 2)
    figure = titled(title, legend, width, height)
    margins = {"left": 0.85 / width, "right": 1 - 0.2 / width, "wspace": 0.2, "hspace": 0.15}
    margins |= {"top": 1 - 0.75 / height, "bottom": 0.5 / height}
    lists = {"height_ratios": heights, "left": 0.3, "hspace": 0.45} if heights else {}
    grid = figure.subplots(rows, columns, sharex=share, squeeze=False, gridspec_kw=margins | lists)
    for axes, label in zip(grid.T.flat, labels, strict=True):
        axes.set_ylabel(label, size=9)
        axes.grid(color="#e6e6e6", linewidth=0.6)
        axes.tick_params(labelsize=8)
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid[-1]:
        axes.set_xlabel("time (s)", size=9)
    figure.align_ylabels()
    return figure, list(grid.T.flat)


def make_logarithmic(axes: Axes, lowest_quantile: float = 0.01) -> None:
    """With plain labels and no minor ticks, which would take most of the drawing time."""
    for line in axes.lines:
        line.set_ydata(np.maximum(line.get_ydata(), _LEAST_ERROR))
    values = np.concatenate([np.ravel(line.get_ydata()) for line in axes.lines])
    values = values[np.isfinite(values)]
    if values.size:
        low, high = np.floor(np.log10([np.quantile(values, lowest_quantile), 10 * values.max()]))
        axes.set(yscale="log", ylim=(10**low, 10**high))
        axes.set_yticks(10 ** np.arange(high, low - 1, -np.ceil((high - low) / 4)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()


def limit_depth(axes: Axes) -> None:
    """Of a logarithmic axis. Or else one line that is exact would flatten the others."""
    low, high = axes.get_ylim()
    if low < high * _DEEPEST:
        axes.set(yticks=high * 0.01 ** np.arange(4), ylim=(high * _DEEPEST, high))


def vehicle_entries(log: FlightLog) -> list[tuple[str, str, str]]:
    """Legend entries for a team; for a very large one, evenly spaced members."""
    count = len(log.scenario.vehicles)
    entries = [(str(i + 1), color, "-") for i, color in enumerate(vehicle_colors(count))]
    entries[0] = ("vehicle 1", *entries[0][1:])
    return entries[:: -(-count // 24)]
