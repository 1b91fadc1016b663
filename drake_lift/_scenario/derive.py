"""What follows from a scenario's keys taken together, and what they may not say together."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from drake_lift._diagram.rig.obstacles import surroundings_from
from drake_lift._diagram.rig.parts import Course, Parts, Rig, World, initial_state
from drake_lift._diagram.rig.sections import PlantOptions, Wind
from drake_lift._laws.compensation.sharing import safe_allocation
from drake_lift._laws.paper.allocation import minimum_norm
from drake_lift._laws.paths.curves import Constant
from drake_lift._laws.paths.demands import Margin
from drake_lift._laws.paths.mission import Mission
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.plant.wind import usual_drag
from drake_lift._laws.space.surroundings import Outline
from drake_lift._laws.space.tops import Tops, surface_under
from drake_lift._model.algebra import E3, Array
from drake_lift._model.checked import (
    FieldError,
    Key,
    under,
    with_derived,
)
from drake_lift._model.gains import check_lengths
from drake_lift._model.team import Team, Vehicle
from drake_lift._model.truth import Truth
from drake_lift._scenario.keys import MAX_DURATION, Keys
from drake_lift._scenario.laboratory_rules import refuse_laboratory
from drake_lift._scenario.planned import PlannedSpec
from drake_lift._scenario.trajectories import TrajectorySpec

MAX_DELAY_STEPS = 256
MAX_LOG_VALUES = 100_000_000
_STRONG_GUST = 3.0  # Deviations. Chosen times leave room for one that comes every few minutes.


# All that the team, the allocation and the course follow from. Those take time to work out, so they
# pass on to a copy that changes none of these keys.
SOURCES = (
    *("payload", "vehicles", "vehicle_defaults", "gravity", "frame", "lcm", "duration", "takeoff"),
    *("survey", "sensing.payload", "trajectory", "initial", "wind", "obstacles", "plant.objects"),
    *("control.law", "control.allocation", "control.min_separation"),
)


def derived_from(stated: Keys, lender: Parts | None) -> tuple[dict[str, Any], Parts]:
    """The values of the keys that were left open, and the parts. Raises FieldError.

    `stated` has z up. A `lender` is of a scenario with the same `SOURCES`.
    """
    plant, trajectory = _plant(stated), stated.trajectory
    is_timed = "duration" in stated.model_fields_set
    if stated.takeoff and trajectory.type in ("sinusoid", "hover") and not trajectory.stop_after:
        # A formula has no end, so `duration` is taken for the time to spend on it.
        trajectory, is_timed = with_derived(trajectory, stop_after=stated.duration), False
    team = lender.rig.team if lender else _team(stated)
    _refuse_contradictions(stated, team)
    refuse_laboratory(stated)
    if stated.control.is_printed:
        _refuse_additions(stated)
    if lender:
        allocation, leaning, course = lender.rig.allocation, lender.rig.leaning, lender.course
        around = lender.rig.surroundings
    else:
        allocation, leaning = _allocation(stated, team)
        around = surroundings_from(stated.obstacles or (), plant.objects)
        tops = around.tops_for(team)
        course = _course(stated, trajectory, team, allocation, tops, is_timed=is_timed)
    _refuse_flight(stated, course.motion, course.duration)
    rig = Rig(
        team,
        allocation,
        leaning,
        stated.control,
        stated.sensing,
        simplified=plant.model == "simplified",
        by_rate=stated.by_rate,
        cables=plant.links == "cable",
        lcm=stated.lcm,
        room=stated.room,
        forecast=_forecast(stated),
        surroundings=around,
    )
    if around and not lender:
        _refuse_start(stated, rig, course)
    world = World(
        stated.truth,
        stated.disturbance,
        stated.wind,
        stated.seed,
        ground=stated.has_ground,
        objects=plant.objects,
        legacy=bool(plant.legacy),
        rotor_wash=plant.rotor_wash,
        events=stated.events or (),
    )
    values = {"plant": plant, "trajectory": trajectory, "duration": course.duration}
    return values, Parts(rig, world, course)


def _forecast(keys: Keys) -> Wind | None:
    return keys.wind if keys.wind and keys.wind.forecast else None


def _plant(keys: Keys) -> PlantOptions:
    needs_cables = keys.has_ground or bool(keys.plant.objects or keys.events)
    links = keys.plant.links or ("cable" if needs_cables else "rigid")
    if needs_cables and links == "rigid":
        raise FieldError(
            ("plant", "links"), "must be cable for takeoff, the ground or objects, and for events"
        )
    if links == "cable" and keys.plant.model == "simplified":
        raise FieldError(("plant", "model"), "must be full on cables")
    return keys.plant if keys.plant.links else with_derived(keys.plant, links=links)


def _without_connection(vehicle: Vehicle) -> Vehicle:
    """The gateway's keys bear on no law, and so must not call for new gains or kernels."""
    if vehicle.autopilot is None:
        return vehicle
    own = vehicle.autopilot.replace(connection=None, system_id=None, thrust_curve=0.0)
    return vehicle.replace(autopilot=own)


def _team(keys: Keys) -> Team:
    vehicles = tuple(map(_without_connection, keys.vehicles))
    if keys.by_rate:  # Only an autopilot can follow rates.
        vehicles = tuple(v if v.autopilot else v.replace(autopilot="px4") for v in vehicles)
    return Team(payload=keys.payload, vehicles=vehicles, gravity=keys.gravity)


def _allocation(keys: Keys, team: Team) -> tuple[Array, bool]:
    """And whether it is other than of minimum norm."""
    safer = None
    if keys.control.allocation == "auto" and not keys.control.is_printed:
        # Leaning links bear brisk paths less well, and place a payload with no sensor less well.
        is_confined = bool(keys.obstacles) or (keys.takeoff and keys.survey)
        is_confined = is_confined and keys.sensing.sees_payload
        with under("control"):
            safer = safe_allocation(team, keys.control.min_separation, confined=is_confined)
    return (minimum_norm(team), False) if safer is None else (safer, True)


def _course(
    keys: Keys,
    trajectory: TrajectorySpec,
    team: Team,
    allocation: Array,
    tops: Tops | None,
    *,
    is_timed: bool,
) -> Course:
    airs = wind.strong_airs(usual_drag(team), _STRONG_GUST) if (wind := _forecast(keys)) else ()
    if keys.takeoff and isinstance(trajectory, PlannedSpec):
        trajectory = trajectory.between_hovers()
    with under("trajectory"):
        horizon = trajectory.stop_after or keys.duration
        path = trajectory.motion(horizon, Margin(team, allocation, airs))
    if path.formation is not None and keys.control.is_printed:
        cause = "changes the formation, but control.law: paper has none. Leave one of them out"
        raise FieldError(("trajectory",), cause)
    if team.payload.is_point:
        path = replace(path, angles=Constant(np.zeros(3)))
    start, lengths = _start(keys, path, tops), [vehicle.link_length for vehicle in team.vehicles]
    link_length, duration = None, keys.duration
    if keys.takeoff:
        path = Mission.around(path, start, trajectory.stop_after, max(lengths))
        path = replace(path, surveyed=keys.survey and keys.sensing.sees_payload, tops=tops)
    elif trajectory.lead_in is None:
        link_length = min(lengths)
    elif trajectory.lead_in != "none" and not np.allclose(start, _first_pose(path), atol=1e-6):
        path = path.led_in_from(start, wait=trajectory.lead_in == "wait")
    if math.isfinite(path.end) and not is_timed:  # Up to a whole row of the usual log.
        duration = max(math.ceil(path.end * 100 - 1e-6) / 100, 0.01)
    return Course(path, start, duration, link_length, is_timed)


def _first_pose(path: Motion) -> Array:
    return np.array(path.sample(np.zeros(1))[0, 0])


def _start(keys: Keys, path: Motion, tops: Tops | None) -> Array:
    pose = _first_pose(path)
    if keys.initial.position is not None:
        pose[:3] = keys.initial.position
    if keys.initial.attitude_deg is not None:
        pose[3:] = np.radians(keys.initial.attitude_deg)
    if keys.takeoff:
        height = keys.payload.size[2] / 2  # A start that is given as the top's own height is on it.
        pose[2:5] = surface_under(tops, pose[:3] + height * E3) + height, 0, 0
    return pose


def _refuse_start(keys: Keys, rig: Rig, course: Course) -> None:
    """An object may be touched from the start, but no body can be inside it."""
    outline = Outline.of_state(rig.team, initial_state(rig, Truth(), course))
    key = ("trajectory",) if keys.initial.position is None else ("initial", "position")
    heeded = rig.surroundings.where(lambda thing: thing.is_heeded)
    if inside := heeded.holder_of(outline):
        raise FieldError(key, f"{inside[0]} would start inside {inside[1]}")
    if touch := heeded.obstacles.nearest(rig.team, np.zeros(1), outline, within=0.0):
        raise FieldError(key, f"{touch.own} would start partly inside {touch.other}")


def _refuse_contradictions(keys: Keys, team: Team) -> None:
    count = team.count
    with under("control", "gains"):
        check_lengths(keys.control.gains, count)
    with under("truth"):
        check_lengths(keys.truth.per_vehicle.items(), count)
    for i, event in enumerate(keys.events or ()):
        if (event.vehicle or 0) > count:
            cause = f"names vehicle {event.vehicle}, but they count from 1 to {count}"
            raise FieldError(("events", i), cause)
    if keys.control.period is None and (keys.sensing.is_sampled or keys.takeoff):
        cause = "must be a rate in Hz for noise or for takeoff, and for sensing.rate"
        raise FieldError(("control", "rate"), cause)
    sensing, control = keys.sensing, keys.control
    if control.period is None and (control.estimator == "kalman" or control.gains.filtered):
        raise FieldError(("control", "rate"), "must be a rate in Hz for the estimator")
    if control.estimator == "none" and not sensing.sees_payload:
        raise FieldError(("control", "estimator"), "cannot be none, as the payload has no sensor")
    for key, own in (
        ((), sensing),
        (("payload",), sensing.sees_payload and sensing.payload),
        (("vehicles",), sensing.vehicles),
    ):
        if own and (own.delay or 0) > MAX_DELAY_STEPS * (keys.control.period or math.inf):
            cause = f"is over {MAX_DELAY_STEPS} control periods"
            raise FieldError(("sensing", *key, "delay"), cause)
    for name in ("payload_delay", "vehicle_delay"):
        if (getattr(control.gains, name) or 0) > MAX_DELAY_STEPS * (control.period or math.inf):
            raise FieldError(
                ("control", "gains", name), f"is over {MAX_DELAY_STEPS} control periods"
            )
    for i, vehicle in enumerate(team.vehicles):
        if keys.plant.model == "simplified" and (vehicle.autopilot or vehicle.hook is not None):
            raise FieldError(("plant", "model"), "must be full for a hook, an autopilot or rates")
        if vehicle.hook is not None and np.linalg.norm(vehicle.hook) > vehicle.width:
            cause = f"is further from the centre than the vehicle is wide, {vehicle.width:.2g} m"
            raise FieldError(("vehicles", i, "hook"), f"{cause}. Give it in metres")
    if keys.payload.is_point and np.any(keys.truth.payload_center_of_mass):
        raise FieldError(("truth", "payload_center_of_mass"), "cannot move in a point mass")
    if keys.payload.is_point and keys.disturbance.payload_moment.any():
        raise FieldError(("disturbance", "payload_moment"), "cannot act on a point mass")
    if keys.trajectory.stop_after and not keys.takeoff:
        raise FieldError(("trajectory", "stop_after"), "is for a mission, with takeoff: true")


def _refuse_additions(keys: Keys) -> None:
    """Each of these needs something that the printed law lacks."""
    needs: dict[Key, tuple[bool, str]] = {
        ("takeoff",): (keys.takeoff, "nothing that flies a vehicle on a slack cable"),
        ("control", "estimator"): (keys.control.estimator == "kalman", "no filter"),
        ("sensing", "payload"): (
            not keys.sensing.sees_payload,
            "no estimate of the payload's pose",
        ),
        ("control", "min_separation"): (bool(keys.control.min_separation), "upright links"),
    }
    for key, (is_asked, reason) in needs.items():
        if is_asked:
            raise FieldError(key, f"cannot stand with control.law: paper, which has {reason}")


def _refuse_flight(keys: Keys, motion: Motion, duration: float) -> None:
    if duration > MAX_DURATION:
        cause = f"takes {duration:.3g} s, over the limit of {MAX_DURATION:g} s"
        raise FieldError(("trajectory",), cause)
    if (values := duration * keys.log_rate * 40 * (len(keys.vehicles) + 1)) > MAX_LOG_VALUES:
        raise FieldError(
            ("duration",),
            f"the log would hold {values:.2g} values, over the limit of {MAX_LOG_VALUES:.0g}."
            " Shorten the flight or lower log_rate",
        )
    if keys.has_ground:
        lowest = motion.sample(np.linspace(0, duration, 500))[:, 0, 2].min()
        if lowest < -0.01:
            raise FieldError(("trajectory",), f"goes {-lowest:.2g} m below the ground, at z = 0")
