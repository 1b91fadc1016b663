"""Checks a scenario's path against its team's limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._design.hover.balance import demands_of, why_it_cannot_hover
from drake_lift._diagram.rig.parts import Parts
from drake_lift._laws.paths.demands import Demands, least_slowdown, slowed
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.reference import rotations_of
from drake_lift._model.algebra import Array
from drake_lift._model.table import Table, Tabular, length_text, number_text
from drake_lift._studies.analysis.losses import Loss, findings_of_losses
from drake_lift._studies.analysis.obstacle_check import Approaches, approaches, team_size
from drake_lift._studies.analysis.trials import SPREAD, Trials

TOO_QUICK = "the limits alone ask that the path take"

_RATE = 50  # Hz. Many samples for each swing of the shortest link, which takes about a second.
_RIM_POINTS = 16  # Round a vehicle. They are a fifth of its width apart.
_CLOSE = 0.25  # Of a vehicle's radius. An ordinary error in tracking takes less room.
_ABRUPT = 0.2  # m/s. From this, a stop overshoots by centimetres.
_MOST_SAMPLES = 20_000  # So that a path of hours is still checked in a second or two.


@dataclass(frozen=True)
class Feasibility(Tabular):
    """What exact tracking asks of the team, how its loop behaves at hover, and how it flew.

    Units are SI. It is `feasible` if it has no `problems`. The first four tuples have an entry a
    vehicle.
    """

    feasible: bool
    least_tension: tuple[float, ...]
    greatest_thrust: tuple[float, ...]
    thrust_margin: tuple[float | None, ...]  # max_thrust less the greatest thrust.
    greatest_tilt_deg: tuple[float, ...]
    closest_approach: float | None  # Between two vehicles' centres.
    closest_vehicles: tuple[int, int] | None  # Counted from 1.
    first_breach_time: float | None
    slowdown: float | None  # How many times longer the path must take. None: slower does not help.
    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    # These are None for a team that cannot hover, and all but the first for an unstable loop.
    stable: bool | None = None
    least_damping: float | None = None  # The damping ratio of the worst mode.
    delay_margin: float | None = None  # What may be added to `sensing.delay`.
    gain_margins: tuple[float, float] | None = None  # The least and greatest factor on thrust.
    noise_error: float | None = None  # The payload's RMS error from the sensors' noise alone.
    trials: Trials | None = None  # None if nothing was flown.
    team_size: tuple[float, float, float] | None = None  # Its outer length, width and height.
    least_clearance: float | None = None  # From an obstacle or a fixed object, on the path itself.
    nearest_thing: str | None = None  # When that is, and between what.
    losses: tuple[Loss, ...] = ()  # For each vehicle. They do not bear on `feasible`.

    def _table(self) -> Table:
        columns = self.least_tension, self.greatest_thrust, self.thrust_margin
        rows = zip(*columns, self.greatest_tilt_deg, strict=True)
        verdict = "Feasible" if self.feasible else "Not feasible"
        flown = findings_in_flight(self.trials) if self.trials else ["Nothing was flown"]
        return Table(
            ["vehicle", "least tension (N)", "most thrust (N)", "margin (N)", "most tilt (°)"],
            [[i + 1, *row] for i, row in enumerate(rows)],
            ". ".join(
                [
                    *findings_of(self),
                    *flown,
                    *findings_of_losses(self.losses),
                    verdict,
                    *self.problems,
                ]
            ),
        )


def findings_of(result: Feasibility) -> Iterator[str]:
    if size := result.team_size:
        yield "The team is {:.3g} m long, {:.3g} m wide and {:.3g} m high".format(*size)
    if result.nearest_thing and (result.least_clearance or 0.0) >= 0:
        yield f"Least clearance: {result.nearest_thing}"
    if pair := result.closest_vehicles:
        yield f"Vehicles {pair[0]} and {pair[1]} come closest: {result.closest_approach:.3g} m"
    if result.gain_margins is not None:
        least, greatest = result.gain_margins
        yield f"Stable at hover, with a least damping ratio of {result.least_damping:.2f}"
        margin = number_text(result.delay_margin, 1000)
        yield f"Delay margin: {margin} ms, on top of sensing.delay"
        yield f"Gain margins: from {least:.2f} to {greatest:.2f} times the thrust"
        yield f"Error to expect from the noise: {number_text(result.noise_error, 1000)} mm RMS"


def findings_in_flight(trials: Trials) -> Iterator[str]:
    if trials.flights > 1:
        yield f"Flown {trials.flights} times, with other noise and gusts, and with {SPREAD}"
    flown = trials.flights - len(trials.losses)
    yield f"Chance of success: {trials.chance:.0%}, or {flown} of {trials.flights}"
    if trials.expected_error is not None and trials.worst_error is not None:
        usual, worst = map(length_text, (trials.expected_error, trials.worst_error))
        yield f"Error to expect: {usual} RMS, and {worst} at the worst instant"
        yield f"Least reserve: {trials.least_reserve:.0%}, in {trials.binding_limit}"
    for omission in trials.left_out:
        yield f"Left out: {omission}"


def _inside_the_load(demands: Demands, poses: Array, times: Array) -> Iterator[str]:
    """A vehicle is a level disc, or only its centre if its size is a guess."""
    team, angles = demands.team, np.linspace(0, 2 * np.pi, _RIM_POINTS, endpoint=False)
    if team.payload.box is None:
        return
    R = rotations_of(poses[:, 0, 3:])
    rim = np.vstack([np.zeros(3), np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])])
    for i, vehicle in enumerate(team.vehicles):
        centres = demands.effort.positions[:, i] - poses[:, 0, :3]
        points = centres[:, None] + (vehicle.width / 2 if vehicle.arm_length else 0.0) * rim
        own = np.einsum("tjk,tpj->tpk", R, points)  # In the payload's frame.
        if (is_inside := (np.abs(own) < team.payload.box / 2).all(axis=2).any(axis=1)).any():
            yield (
                f"from t = {times[is_inside.argmax()]:.2f} s, vehicle {i + 1} would be inside the"
                " load. Lengthen its link, or tilt the load less"
            )


def _touches(near: Approaches, *, has_obstacles: bool) -> Iterator[str]:
    for one in (near.fixed, near.vehicles if has_obstacles else None):
        if one and one.gap < 0:
            yield f"at t = {one.time:.2f} s, {one.touch}. A trajectory of type planned goes round"


def check_path(parts: Parts, aligned_links: bool) -> Feasibility:
    """Follows the path without simulating, with the true mass and the constant disturbances.

    It leaves out the transient from `initial`, gusts, and the thrust that feedback needs.
    """
    rig, world, course = parts
    duration = course.duration
    count = min(math.ceil(duration * _RATE) + 1, _MOST_SAMPLES)
    times = np.linspace(0, duration, count)
    motion, poses = course.motion, course.motion.sample(times)
    formations = motion.formations(times)

    def demands_when(factor: float) -> Demands:
        own = None if formations is None else slowed(formations, factor)
        return demands_of(rig, world, slowed(poses, factor), aligned_links, own)

    demands = demands_when(1.0)
    breaches, thrust = demands.breaches(), demands.thrust.max(axis=0)
    problems = [f"from t = {times[row]:.2f} s, {how}" for row, how in breaches]

    slowdown: float | None = 1.0
    if breaches:

        def is_enough(factor: float) -> bool:
            if formations is not None:
                return not demands_when(factor).breaches()
            slower = _slower(motion, duration, poses, factor)
            return not demands_of(rig, world, slower, aligned_links).breaches()

        if (slowdown := least_slowdown(is_enough)) is not None:
            factor, more = np.ceil(100 * slowdown) / 100, "A whole check finds a time that flies"
            problems.append(f"{TOO_QUICK} {factor:g} times as long, and feedback more. {more}")
        else:
            hopeless = "no slower path keeps within these limits"
            problems.append(why_it_cannot_hover(rig, world, course.first_pose) or hopeless)
    # A path that breaks other limits may fling a vehicle anywhere, so its poses are judged at rest.
    at_rest = demands_when(np.inf)
    if inside := list(_inside_the_load(at_rest, poses, times)):
        problems, slowdown = [text for text in problems if not text.startswith(TOO_QUICK)], None
    elif not breaches:
        inside = list(_inside_the_load(demands, poses, times))
    gaps = [(float(distance.min()), i, j) for i, j, distance in demands.distances()]
    closest, warnings = min(gaps, default=None), list[str]()
    for gap, i, j in sorted(gaps):
        a, b = rig.team.vehicles[i], rig.team.vehicles[j]
        if (
            gap < (a.width + b.width) / 2
            and not all(v.arm_length or v.radius for v in (a, b))
            and not warnings
        ):
            warnings.append(
                f"vehicles {i + 1} and {j + 1} come within {gap:.2g} m, which is likely less than"
                " their width. Give arm_length to have this checked"
            )
    near = approaches(parts, aligned_links) if rig.surroundings else Approaches(None, None, None)
    touched = list(_touches(near, has_obstacles=bool(rig.surroundings.obstacles) and not breaches))
    if touched:
        problems, slowdown = [text for text in problems if not text.startswith(TOO_QUICK)], None
    if near.free and near.free.gap < 0:
        warnings.append(f"at t = {near.free.time:.2f} s, {near.free.touch}, which may give way")
    if near.fixed and 0 <= near.fixed.gap < _CLOSE * rig.team.radii.max():
        warnings.append(f"at t = {near.fixed.time:.2f} s, {near.fixed.approach}")
    length, width, height = team_size(parts, aligned_links).tolist()
    return Feasibility(
        feasible=not (breaches or inside or touched),
        team_size=(length, width, height),
        least_clearance=near.fixed and near.fixed.gap,
        nearest_thing=near.fixed and f"at t = {near.fixed.time:.2f} s, {near.fixed.approach}",
        least_tension=tuple(demands.tension.min(axis=0).tolist()),
        greatest_thrust=tuple(thrust.tolist()),
        thrust_margin=tuple(float(x) if x < np.inf else None for x in demands.max_thrust - thrust),
        greatest_tilt_deg=tuple(demands.tilt_deg.max(axis=0).tolist()),
        closest_approach=closest[0] if closest else None,
        closest_vehicles=(closest[1] + 1, closest[2] + 1) if closest else None,
        first_breach_time=float(times[breaches[0][0]]) if breaches else None,
        slowdown=slowdown,
        problems=(*touched, *inside, *problems),
        warnings=(*warnings, *_abrupt_end(motion, duration)),
    )


def _slower(motion: Motion, duration: float, poses: Array, factor: float) -> Array:
    """Samples of the motion once its time_scale and ramp are multiplied by `factor`."""
    if motion.lead_in is None:
        return slowed(poses, factor)
    # A lead-in keeps its duration, and only the speed at which it meets the path changes.
    motion = replace(motion, time_scale=factor * motion.time_scale, ramp=factor * motion.ramp)
    start = motion.lead_in.duration if motion.lead_in else 0.0
    on_path = start + np.linspace(0, factor * max(duration - start, 0.0), len(poses))
    return motion.sample(np.concatenate([np.linspace(0, start, int(start * _RATE) + 2), on_path]))


def _abrupt_end(motion: Motion, duration: float) -> Iterator[str]:
    if (end := motion.end) < duration - 1 / _RATE:
        speed = np.linalg.norm(motion.sample(np.array([end - 1e-6]))[0, 1, :3])
        if speed > _ABRUPT:
            yield f"the path ends at t = {end:.2f} s at {speed:.2g} m/s: the payload will overshoot"
