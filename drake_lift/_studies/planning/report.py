"""A plan's report."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drake_lift._diagram.rig.parts import Parts
from drake_lift._laws.reference import attitude_of
from drake_lift._model.columns import QUATERNION, XYZ, named, vehicle_names
from drake_lift._model.table import length_text
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.analysis.obstacle_check import approaches, outline_along, team_size
from drake_lift._studies.log.flight_log import PLANNED, FlightLog
from drake_lift._studies.log.recorder import with_gaps
from drake_lift._studies.planning.stated import as_stated, carried
from drake_lift._studies.views import plots, snapshots, style
from drake_lift._studies.views.page import Section, write_page

_ROWS = 400


def plan_figures(parts: Parts) -> list[tuple[str, str]]:
    stated, (start, end) = as_stated(parts), carried(parts)
    poses = parts.course.motion.sample(np.linspace(start, end, _ROWS))
    length = np.linalg.norm(np.diff(poses[:, 0, :3], axis=0), axis=1).sum()
    rows = [
        ("The way", f"{length:.3g} m in {end - start:.3g} s"),
        ("Top speed", f"{np.linalg.norm(poses[:, 1, :3], axis=1).max():.3g} m/s"),
        ("The team", "{:.3g} m long, {:.3g} m wide, {:.3g} m high".format(*team_size(*stated))),
    ]
    near = approaches(*stated)
    for label, one in (("Least clearance", near.fixed), ("Least separation", near.vehicles)):
        if one:
            rows.append((label, f"{length_text(one.gap)}, of {one.own} from {one.other}"))
    return rows


def _as_a_log(scenario: Scenario, parts: Parts) -> FlightLog:
    """Of a team that follows exactly, with its vehicles drawn level."""
    times = np.linspace(*carried(parts), _ROWS)
    poses, outline = parts.course.motion.sample(times), outline_along(*as_stated(parts), times)
    attitudes = np.array([attitude_of(angles) for angles in poses[:, 0, 3:]])
    load = np.hstack([poses[:, 0, :3], attitudes, poses[:, 1, :3]])
    bodies, level = {"payload": load, "reference": load}, np.tile([1.0, 0, 0, 0], (_ROWS, 1))
    for i, name in enumerate(vehicle_names(parts.rig.team.count)):
        bodies[name] = np.hstack([outline.centres[:, i], level])
    columns = {"t": times}
    for name, values in bodies.items():
        columns.update(
            zip(named(name, (*XYZ, *QUATERNION, "vx", "vy", "vz")), values.T, strict=False)
        )
    return with_gaps(FlightLog(scenario.replace(truth={}), columns, PLANNED))


def _speed(log: FlightLog) -> Figure:
    figure, (axes,) = style.time_figure("The payload's speed", ["speed (m/s)"])
    style.draw(axes, log.time, np.linalg.norm(log.payload.velocity, axis=1))
    return figure


def write_plan_report(scenario: Scenario, parts: Parts, folder: Path) -> Path:
    log = _as_a_log(scenario, parts)
    views = (snapshots.top_view, snapshots.side_view, snapshots.perspective)
    way = Section("The way", figures={view.__name__: view(log) for view in views})
    along = {"speed": _speed(log)} | ({"gaps": plots.gaps(log)} if plots.has_gaps(log) else {})
    return write_page(
        folder,
        [way, Section("Along it", figures=along), Section("Scenario", listing=scenario.to_yaml())],
        title=scenario.name,
        description=scenario.description,
        good=None,
        verdict="A plan. drake-lift check says how likely it is to be flown without a touch",
        headline=plan_figures(parts),
        warnings=scenario.notes,
    )
