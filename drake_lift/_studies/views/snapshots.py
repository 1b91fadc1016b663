"""The paper's snapshots of a flight: in perspective, from the top and from the side."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from drake_lift._model.algebra import E3, Array
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.views import shapes, style

_MOMENTS = 7  # At which the team is drawn. More would crowd a page's width.
_LIGHT = np.array([0.35, -0.25, 0.9])
_CUBE = np.array(list(itertools.product([-0.5, 0.5], repeat=3)))
_FACES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


@dataclass
class _Drawing:
    faces: list[tuple[Array, Any]] = field(default_factory=list)
    lines: list[tuple[Array, Any]] = field(default_factory=list)
    labels: list[tuple[Array, str]] = field(default_factory=list)

    def add_lit(self, face: Array, color: str) -> None:
        normal = np.cross(face[1] - face[0], face[2] - face[0])
        light = abs(normal @ _LIGHT) / (np.linalg.norm(normal) + 1e-30)
        self.faces.append((face, (*np.array(to_rgb(color)) * (0.62 + 0.38 * min(light, 1)), 1.0)))


def _rows(log: FlightLog) -> list[int]:
    """Rows evenly spaced in time, less those that would be drawn on top of an earlier one."""
    link = np.mean([vehicle.link_length for vehicle in log.scenario.vehicles])
    nearest = max(0.4 * np.linalg.norm(log.scenario.payload.size), 0.45 * link)
    rows: list[int] = []
    moving = np.flatnonzero(np.linalg.norm(log.reference.velocity, axis=1) > 0.05)
    first, last = 0, len(log.time) - 1
    if log.scenario.takeoff and len(moving):
        first, last = moving[[0, -1]]
    for row in [0, *np.linspace(first, last, _MOMENTS).astype(int)]:
        apart = np.linalg.norm(log.payload.position[rows] - log.payload.position[row], axis=1)
        if (apart > nearest).all():
            rows.append(row)
    return rows


def _drawing(log: FlightLog) -> _Drawing:
    drawing, team = _Drawing(), log.scenario.true_team
    for cone in log.scenario.cones:
        rim = cone.position + cone.radius * shapes.circle(32)
        for edge in zip(rim, np.roll(rim, 1, axis=0), strict=True):
            drawing.add_lit(np.array([*edge, cone.position + cone.height * E3]), shapes.CONE_COLOR)
    R_0, R, attachments = log.payload.rotation, log.vehicles.rotation, log.attachments
    hooks, ground = log.hooks, log.scenario.has_ground
    for row in _rows(log):
        corners = log.payload.position[row] + (_CUBE * team.payload.size) @ R_0[row].T
        for face in _FACES:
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
    return drawing


def _frame(log: FlightLog, title: str, height: float) -> Figure:
    legend = [*style.FLOWN_AND_DESIRED, *style.vehicle_entries(len(log.scenario.vehicles))]
    return style.titled(title, legend, 12.8, height)


def _draw_paths(axes: Any, log: FlightLog, shown: list[int]) -> None:
    rows = slice(None, None, len(log.time) // 3000 + 1)
    axes.plot(*log.payload.position[rows, shown].T, color=style.ACTUAL, lw=1.6, zorder=1)
    axes.plot(*log.reference.position[rows, shown].T, "--", color=style.DESIRED, lw=1.1, zorder=2)


def _bounds(log: FlightLog) -> tuple[Array, Array]:
    """The corners of the box to show."""
    paths = np.vstack([log.payload.position, log.reference.position])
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
    zoom = np.interp(size[longer] / np.sort(size)[1], [1, 2.5], [0.92, 1.75])
    grid = figure.add_gridspec(left=0, right=1, bottom=0.04, top=0.96)
    axes: Any = figure.add_subplot(grid[0], projection="3d", computed_zorder=False)
    axes.view_init(elev=24, azim=-22 if longer else -68)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set_box_aspect(size, zoom=zoom)
    _draw_paths(axes, log, [0, 1, 2])
    faces, fills = zip(*drawing.faces, strict=True)
    lines, colors = zip(*drawing.lines, strict=True)
    axes.add_collection3d(Poly3DCollection(faces, facecolors=fills, zorder=3), autolim=False)
    axes.add_collection3d(Line3DCollection(lines, colors=colors, lw=0.9, zorder=4), autolim=False)
    for artist in (*axes.collections, *axes.lines):
        artist.set_clip_on(False)
    for axis, name, length in zip((axes.xaxis, axes.yaxis, axes.zaxis), "xyz", size, strict=True):
        axis.set_pane_color("#f7f8fa")
        axis.set_label_text(f"{name} (m)", size=9)
        axis.labelpad = 2 + 14 * (zoom - 0.9) * (length / size.max()) ** 2 * 2
        axis.get_major_locator().set_params(nbins=max(int(8 * length / size.max()), 3))
    axes.tick_params(labelsize=8)
    return figure


def _flat(log: FlightLog, title: str, *, from_above: bool) -> Figure:
    """The longer of the horizontal axes runs across the page."""
    low, high = _bounds(log)
    longer = int((high - low)[:2].argmax())
    shown = [longer, 1 - longer if from_above else 2]
    size = (high - low)[shown]
    height = min(11.6 * size[1] / size[0], 6.0) + 1.3
    figure, drawing = _frame(log, title, height), _drawing(log)
    grid = figure.add_gridspec(left=0.065, right=0.98, bottom=0.55 / height, top=1 - 0.75 / height)
    axes = figure.add_subplot(grid[0], aspect="equal")
    toward_viewer = np.cross(*np.eye(3)[shown])
    # With y across the page, x must point down it for the view to be from above.
    if toward_viewer[2] < 0:
        toward_viewer, (low[0], high[0]) = E3, (high[0], low[0])
    drawing.faces.sort(key=lambda face: face[0].mean(axis=0) @ toward_viewer)
    faces, fills = zip(*drawing.faces, strict=True)
    lines, colors = zip(*drawing.lines, strict=True)
    _draw_paths(axes, log, shown)
    for line in axes.lines:  # A large payload would hide a short path.
        line.set_zorder(line.get_zorder() + 2.2)
    outlines = [face[:, shown] for face in faces]
    axes.add_collection(PolyCollection(outlines, facecolors=fills, edgecolors=fills, zorder=3))
    strokes = [line[:, shown] for line in lines]
    axes.add_collection(LineCollection(strokes, colors=colors, lw=0.9, zorder=4))
    placed: list[Array] = []
    for position, text in drawing.labels:
        if any(np.linalg.norm(position[shown] - other) < 0.05 * size.max() for other in placed):
            continue
        placed.append(position[shown])
        box = {"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0}
        x, y = position[shown]
        axes.text(x, y, text, size=8, ha="center", va="center", bbox=box, zorder=5)
    a, b = shown
    axes.set(xlim=(low[a], high[a]), ylim=(low[b], high[b]), axisbelow=True)
    axes.set(xlabel=f"{'xyz'[a]} (m)", ylabel=f"{'xyz'[b]} (m)")
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.tick_params(labelsize=8)
    return figure


def top_view(log: FlightLog) -> Figure:
    return _flat(log, "From the top", from_above=True)


def side_view(log: FlightLog) -> Figure:
    return _flat(log, "From the side", from_above=False)
