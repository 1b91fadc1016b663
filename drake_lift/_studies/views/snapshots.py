"""The paper's snapshots of a flight: in perspective, from the top and from the side."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from drake_lift._laws.space.solids import CORNERS, EDGES, QUADS, Cuboid
from drake_lift._model.algebra import E3, Array
from drake_lift._scenario.scenario import surroundings_of
from drake_lift._studies.log.flight_log import PLANNED, FlightLog
from drake_lift._studies.views import shapes, style
from drake_lift._studies.views.drawable import path_to_frame
from drake_lift._studies.views.printing import fit_perspective

_MOMENTS = 7  # At which the team is drawn. More would crowd a page's width.
# Of a flat view's width: what a time's label takes across and upward, in print at a column's width.
_LABEL_WIDTH, _LABEL_HEIGHT = 0.12, 0.05
_PAGE, _TALLEST = 11.6, 6.0  # Inches, of a flat view's axes in the report.
_LIGHT = np.array([0.35, -0.25, 0.9])


@dataclass
class _Drawing:
    faces: list[tuple[Array, Any]] = field(default_factory=list)
    lines: list[tuple[Array, Any]] = field(default_factory=list)
    labels: list[tuple[Array, str]] = field(default_factory=list)

    def add_lit(self, face: Array, color: str, alpha: float = 1.0) -> None:
        normal = np.cross(face[1] - face[0], face[2] - face[0])
        light = abs(normal @ _LIGHT) / (np.linalg.norm(normal) + 1e-30)
        self.faces.append((face, (*np.array(to_rgb(color)) * (0.62 + 0.38 * min(light, 1)), alpha)))


def _rows(log: FlightLog) -> list[int]:
    """Rows evenly spaced in time, less those that would be drawn on top of an earlier one."""
    link = np.mean([vehicle.link_length for vehicle in log.scenario.vehicles])
    nearest = max(0.4 * np.linalg.norm(log.scenario.payload.size), 0.45 * link)
    rows: list[int] = []
    moving = np.flatnonzero(np.linalg.norm(log.reference.velocity, axis=1) > 0.05)
    first, last = 0, len(log.time) - 1
    if log.scenario.takeoff and len(moving):
        first, last = moving[[0, -1]]
    ends = [0, len(log.time) - 1] if log.status == PLANNED else [0]
    for row in [*ends, *np.linspace(first, last, _MOMENTS).astype(int)]:
        apart = np.linalg.norm(log.payload.position[rows] - log.payload.position[row], axis=1)
        if (apart > nearest).all():
            rows.append(row)
    return rows


def _add_obstacles(drawing: _Drawing, log: FlightLog, *, from_above: bool) -> None:
    """From above, one that the team passes under has only its edges, so that a doorway shows."""
    (low, high), places = _bounds(log), log.vehicles.position.reshape(-1, 3)
    for thing, solid in surroundings_of(log.scenario).solids:
        (vertices, faces), (color, alpha), (bottom, top) = (
            solid.mesh,
            shapes.look_of(thing),
            solid.extent,
        )
        is_under = ((places > bottom) & (places < top))[:, :2].all(axis=1) & (
            places[:, 2] < bottom[2]
        )
        if isinstance(solid, Cuboid):
            corners = solid.position + CORNERS * solid.half @ solid.rotation.T
            for edge in shapes.within(corners[EDGES[:, [0, 1, 1]]], low, high):
                drawing.lines.append((edge, color))
            if from_above and is_under.any():
                continue
        if from_above:  # Its top and its bottom may both be out of the picture.
            vertices = np.clip(vertices, [-np.inf, -np.inf, low[2]], [np.inf, np.inf, high[2]])
        for face in shapes.within(vertices[faces], low, high):
            drawing.add_lit(face, color, 0.45 if from_above else alpha / 2)


def _drawing(log: FlightLog, *, from_above: bool = False) -> _Drawing:
    """In the scenario's own axes."""
    drawing, team = _Drawing(), log.scenario.true_team
    for cone in log.scenario.cones:
        rim = cone.position + cone.radius * shapes.circle(32)
        for edge in zip(rim, np.roll(rim, 1, axis=0), strict=True):
            drawing.add_lit(np.array([*edge, cone.position + cone.height * E3]), shapes.CONE_COLOR)
    _add_obstacles(drawing, log, from_above=from_above)
    R_0, R, attachments = log.payload.rotation, log.vehicles.rotation, log.attachments
    hooks, ground = log.cable_ends, log.scenario.has_ground
    for row in _rows(log):
        corners = log.payload.position[row] + (CORNERS * team.payload.size / 2) @ R_0[row].T
        for face in QUADS:
            drawing.add_lit(corners[face], shapes.PAYLOAD_COLOR)
        for i, color in enumerate(style.vehicle_colors(team.count)):
            centre, vehicle = log.vehicles.position[row, i], team.vehicles[i]
            cable = attachments[row, i], hooks[row, i], vehicle.link_length
            drawing.lines.append((shapes.cable_points(*cable, ground=ground), "#777777"))
            disc = shapes.circle(16) * shapes.drawn_arm(vehicle) * shapes.ROTOR_RADIUS
            for rotor in shapes.rotor_centres(vehicle):
                blade = centre + (rotor + disc) @ R[row, i].T
                drawing.faces.append((blade, (*to_rgb(color), 0.55)))
                drawing.lines.append((np.array([centre, centre + R[row, i] @ rotor]), "#222222"))
        drawing.labels.append((log.payload.position[row], f"{log.time[row]:.3g} s"))
    signs = style.axis_signs(log)
    for items in drawing.faces, drawing.lines, drawing.labels:
        items[:] = [(signs * points, look) for points, look in items]
    return drawing


def _frame(log: FlightLog, title: str, height: float) -> Figure:
    paths = (
        [("payload", style.FLOWN_PATH, "-")] if log.status == PLANNED else style.FLOWN_AND_DESIRED
    )
    legend = [*paths, *style.vehicle_entries(log)]
    return style.titled(title, legend, 12.8, height)


def _draw_paths(axes: Any, log: FlightLog, shown: list[int]) -> None:
    rows = slice(None, None, len(log.time) // 3000 + 1)
    signs = style.axis_signs(log)
    flown, desired = (signs * body.position[rows] for body in (log.payload, log.reference))
    axes.plot(*flown[:, shown].T, color=style.FLOWN_PATH, lw=1.6, zorder=1)
    if log.status != PLANNED:
        axes.plot(*desired[:, shown].T, "--", color=style.DESIRED_PATH, lw=1.1, zorder=2)
        return
    for i, color in enumerate(style.vehicle_colors(len(log.scenario.vehicles))):
        axes.plot(*(signs * log.vehicles.position[:, i])[:, shown].T, color=color, lw=0.7, zorder=1)


def _bounds(log: FlightLog) -> tuple[Array, Array]:
    """The corners of the box to show, with z up."""
    paths = np.vstack([log.payload.position, path_to_frame(log)])
    low, high = shapes.bounds(shapes.stage_of(log.scenario), paths)
    bodies = log.vehicles.position.reshape(-1, 3)
    low, high = np.minimum(low, bodies.min(axis=0)), np.maximum(high, bodies.max(axis=0))
    margin = 0.02 * (high - low).max()
    return low - margin, high + margin


def perspective(log: FlightLog) -> Figure:
    figure, drawing = _frame(log, "Snapshots", 6.2), _drawing(log)
    low, high = _bounds(log)
    size = high - low
    longer = size[:2].argmax()
    signs = style.axis_signs(log)
    axes: Any = figure.add_axes((0, 0, 1, 1), projection="3d", computed_zorder=False)
    # The longer axis grows to the right, so with z down a long y is seen from the other side.
    axes.view_init(elev=24, azim=(-22 if signs[1] > 0 else 158) if longer else -68)
    xlim, ylim, zlim = zip(signs * low, signs * high, strict=True)
    axes.set(xlim=xlim, ylim=ylim, zlim=zlim)
    axes.set_box_aspect(size)
    axes.patch.set_visible(False)
    _draw_paths(axes, log, [0, 1, 2])
    faces, fills = zip(*drawing.faces, strict=True)
    lines, colors = zip(*drawing.lines, strict=True)
    axes.add_collection3d(Poly3DCollection(faces, facecolors=fills, zorder=3), autolim=False)
    axes.add_collection3d(Line3DCollection(lines, colors=colors, lw=0.9, zorder=4), autolim=False)
    for artist in (*axes.collections, *axes.lines):
        artist.set_clip_on(False)
    each = zip((axes.xaxis, axes.yaxis, axes.zaxis), style.AXIS_LABELS, size, strict=True)
    for axis, label, length in each:
        axis.set_pane_color("#f7f8fa")
        axis.set_label_text(label, size=9)
        axis.get_major_locator().set_params(nbins=max(int(8 * length / size.max()), 3))
    axes.tick_params(labelsize=8)
    fit_perspective(axes, top=0.6)
    return figure


def _spread(wanted: Array, gap: float, low: float, high: float) -> Array:
    """Places in the same order, near to those that are wanted, and `gap` apart within two ends."""
    steps = gap * np.arange(len(wanted))
    packed = wanted - steps
    ordered = (np.maximum.accumulate(packed) + np.minimum.accumulate(packed[::-1])[::-1]) / 2
    return np.clip(ordered, low + gap / 2, high - gap * (len(wanted) - 0.5)) + steps


def _label_times(axes: Any, labels: list[tuple[Array, str]], level: float) -> None:
    """In a row at one level, each with a line to its payload that passes behind all else."""
    labels = sorted(labels, key=lambda label: label[0][0])
    left, right = axes.get_xlim()
    wanted = np.array([x for (x, _), _ in labels])
    places = _spread(wanted, _LABEL_WIDTH * (right - left), left, right)
    line = {"arrowstyle": "-", "color": "#999999", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
    box = {"boxstyle": "square,pad=0.1", "facecolor": "white", "linewidth": 0}
    look = {"size": 8, "ha": "center", "va": "center", "zorder": 1.5}
    for (point, text), x in zip(labels, places, strict=True):
        axes.annotate(text, point, (x, level), arrowprops=line, bbox=box, **look)


def _flat(log: FlightLog, title: str, *, from_above: bool) -> Figure:
    """The longer of the horizontal axes grows across the page. Times stand clear of the flight."""
    signs = style.axis_signs(log)
    low, high = np.sort(signs * _bounds(log), axis=0)
    across = int((high - low)[:2].argmax())
    shown = [across, upward := 1 - across if from_above else 2]
    rightward, up = np.eye(3)[across], signs * E3
    up_the_page = np.cross(up, rightward) if from_above else up
    toward_viewer, way = np.cross(rightward, up_the_page), up_the_page[upward]

    size, middle = (high - low)[shown], (low + high)[shown] / 2
    width = max(size[0], size[1] * _PAGE / _TALLEST)
    band = way * _LABEL_HEIGHT * width
    bottom, top = middle[1] - way * size[1] / 2, middle[1] + way * size[1] / 2
    ylim = bottom - band, top + band if from_above else top  # From the side, cables are above.
    height = _PAGE * np.ptp(ylim) / width + 1.3
    figure, drawing = _frame(log, title, height), _drawing(log, from_above=from_above)
    grid = figure.add_gridspec(left=0.065, right=0.98, bottom=0.55 / height, top=1 - 0.75 / height)
    axes = figure.add_subplot(grid[0], aspect="equal")
    drawing.faces.sort(key=lambda face: face[0].mean(axis=0) @ toward_viewer)
    faces, fills = zip(*drawing.faces, strict=True)
    lines, colors = zip(*drawing.lines, strict=True)
    _draw_paths(axes, log, shown)
    for line in axes.lines:  # A large payload would hide a short path.
        line.set_zorder(line.get_zorder() + 2.2)
    edges = [fill if fill[3] > 0.5 else "none" for fill in fills]  # Or else seams would show.
    outlines = [face[:, shown] for face in faces]
    axes.add_collection(PolyCollection(outlines, facecolors=fills, edgecolors=edges, zorder=3))
    strokes = [line[:, shown] for line in lines]
    axes.add_collection(LineCollection(strokes, colors=colors, lw=0.9, zorder=4))
    axes.set(xlim=middle[0] + width * np.array([-0.5, 0.5]), ylim=ylim, axisbelow=True)
    axes.set(xlabel=style.AXIS_LABELS[across], ylabel=style.AXIS_LABELS[upward])
    rows: dict[float, list[tuple[Array, str]]] = {}
    for position, text in drawing.labels:
        is_above = from_above and way * (position[upward] - middle[1]) > 0
        level = top + band / 2 if is_above else bottom - band / 2
        rows.setdefault(level, []).append((position[shown], text))
    for level, labels in rows.items():
        _label_times(axes, labels, level)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.tick_params(labelsize=8)
    return figure


def top_view(log: FlightLog) -> Figure:
    return _flat(log, "From the top", from_above=True)


def side_view(log: FlightLog) -> Figure:
    return _flat(log, "From the side", from_above=False)
