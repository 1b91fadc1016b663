"""What a scenario may say, but probably does not mean: mostly a value in the wrong unit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from drake_lift._laws.paths.motion import Motion
from drake_lift._model.algebra import E3
from drake_lift._model.checked import MIRROR, Key
from drake_lift._model.team import Payload, Vehicle, triangle_excess
from drake_lift._scenario.keys import Keys

Doubts = Iterator[tuple[Key, str]]

# Each is well beyond any multirotor that is known to have carried a load with others.
_LONGEST_LINK, _LARGEST_LOAD, _LONGEST_ARM = 45.0, 20.0, 3.0  # m
_HEAVIEST_VEHICLE, _HEAVIEST_LOAD = 200.0, 10.0  # kg; and in the vehicles' own masses.
_DENSEST = 22_600.0  # kg/m³, of osmium.
_AIRIEST = 0.4  # m, of the arm of a frame of 1 kg.
_MAPPED = 1e4  # m. No motion capture counts so many millimetres.
_STRONGEST = 25.0  # Thrust over weight.
_FURTHEST, _HIGHEST, _FASTEST = 900.0, 300.0, 50.0  # m, m and m/s.
_NOISIEST = {
    "position_noise": (0.25, "m", "millimetres"),
    "attitude_noise": (0.09, "rad", "degrees"),
    "velocity_noise": (2.0, "m/s", "millimetres a second"),
    "rate_noise": (0.45, "rad/s", "degrees a second"),
}


def _unlikely(value: float, unit: str, likely: str) -> str:
    return f"is {value:g} {unit}, which is implausible. Is it in {likely}?"


def _length(key: Key, value: Any, most: float) -> Doubts:
    if value is not None and (size := float(np.abs(value).max())) > most:
        likely = "millimetres" if size > 5 * most else "millimetres or centimetres"
        yield key, _unlikely(size, "m", likely)


def _inertia(key: Key, body: Payload | Vehicle, largest: float) -> Doubts:
    """No part of the body is further than `largest` from its centre."""
    if body.inertia is None:
        return
    if (excess := triangle_excess(body.inertia)) > 1e-6:
        yield key, f"breaks the triangle inequality by {excess:.1%}. Using it as given"
    radius = np.cbrt(body.mass / _DENSEST * 3 / (4 * np.pi))  # Of the smallest ball of that mass.
    low, high = 0.4 * body.mass * radius**2, body.mass * largest**2
    if not low <= (most := body.inertia.max()) <= high and most > 0:
        bound = f"at most {high:.2g}" if most > high else f"at least {low:.2g}"
        cause = (
            f"is {most:g} kg m², which is implausible: such a body of {body.mass:g} kg has {bound}"
        )
        yield key, f"{cause}. Is it, or the mass, in grams, or with millimetres or centimetres?"


def _of_the_payload(keys: Keys) -> Doubts:
    payload, carriers = keys.payload, sum(vehicle.mass for vehicle in keys.vehicles)
    if payload.mass > min(_HEAVIEST_LOAD * carriers, _HEAVIEST_VEHICLE * len(keys.vehicles)):
        yield ("payload", "mass"), _unlikely(payload.mass, "kg", "grams")
    yield from _length(("payload", "box"), payload.box, _LARGEST_LOAD)
    reach = max(2 * np.abs([vehicle.attachment for vehicle in keys.vehicles]).max(), 1.0)
    size = 2 * reach if payload.box is None else float(np.linalg.norm(payload.box)) / 2
    yield from _inertia(("payload", "inertia"), payload, min(size, _LARGEST_LOAD / 2))
    center = keys.truth.payload_center_of_mass
    yield from _length(("truth", "payload_center_of_mass"), center, reach)


def _size_of(vehicle: Vehicle) -> float:
    """Twice its arm; or without one, twice that of the airiest frames of its mass."""
    return 2 * (vehicle.arm_length or _AIRIEST * vehicle.mass**0.4)


def _of_a_vehicle(keys: Keys, key: Key, vehicle: Vehicle) -> Doubts:
    box = keys.payload.box
    reach = _LARGEST_LOAD / 2 if box is None else min(max(5 * box.max(), 2.0), _LARGEST_LOAD / 2)
    yield from _length((*key, "attachment"), vehicle.attachment, reach)
    yield from _length((*key, "link_length"), vehicle.link_length, _LONGEST_LINK)
    yield from _length((*key, "arm_length"), vehicle.arm_length, _LONGEST_ARM)
    yield from _inertia((*key, "inertia"), vehicle, min(_size_of(vehicle), _LONGEST_ARM))
    weight, most = vehicle.mass * min(keys.gravity, 9.81), vehicle.max_thrust or np.inf
    is_dense = vehicle.mass > 10 and vehicle.inertia.max() < vehicle.mass * 0.01**2
    if vehicle.mass > _HEAVIEST_VEHICLE or weight > _STRONGEST * most or is_dense:
        yield (*key, "mass"), _unlikely(vehicle.mass, "kg", "grams")
    if _STRONGEST * (vehicle.mass + keys.payload.mass) * 9.81 < most < np.inf:
        yield (*key, "max_thrust"), _unlikely(most, "N", "grams")


def _of_the_sensors(keys: Keys) -> Doubts:
    sensing = keys.sensing
    sections = {(): sensing, ("vehicles",): sensing.vehicles}
    sections[("payload",)] = sensing.payload if sensing.sees_payload else None
    for key, own in sections.items():
        for name, (most, unit, likely) in _NOISIEST.items():
            if (value := getattr(own, name, None) or 0) > most:
                yield ("sensing", *key, name), _unlikely(value, unit, likely)


def _of_the_path(keys: Keys, motion: Motion, is_z_down: bool) -> Doubts:
    for doubt in motion.doubts:
        yield ("trajectory", "path"), doubt
    samples = motion.sample(np.linspace(0, min(motion.end, keys.duration), 200))[:, :2, :3]
    reach, speed = np.linalg.norm(samples, axis=-1).max(axis=0)
    height = np.abs(samples[:, 0, 2]).max()
    first, spec = samples[0, 0], keys.trajectory
    is_far = np.hypot(*first[:2]) > (_FURTHEST if height < _HIGHEST else _MAPPED)
    if is_far and speed < _FASTEST:
        offset = spec.offset - first * [1, 1, height > _HIGHEST] + (height > _HIGHEST) * E3
        offset = offset * (MIRROR if is_z_down else 1)
        text = f"starts {np.hypot(*first[:2]):.4g} m from the origin, as a map's coordinates would"
        listed = ", ".join(f"{own:z.3f}" for own in offset)
        yield ("trajectory",), f"{text}. To start there, set trajectory.offset: [{listed}]"
    elif reach > _FURTHEST or speed > _FASTEST or height > _HIGHEST:
        text = f"reaches {reach:.4g} m from the origin, a height of {height:.4g} m"
        text += f" and {speed:.3g} m/s"
        advice = "" if keys.trajectory.source is None else " Then set trajectory.length_unit"
        yield (
            ("trajectory",),
            f"{text}, which is implausible. Is it in millimetres or centimetres?{advice}",
        )
    if keys.room:
        yield from _length(("room", "max"), keys.room.max, _FURTHEST)
    yield from _length(("initial", "position"), keys.initial.position, _FURTHEST)


def doubts_of(keys: Keys, motion: Motion, *, is_z_down: bool) -> Doubts:
    """Of those that all vehicles share, only the first vehicle's."""
    if keys.gravity > 100:
        yield ("gravity",), _unlikely(keys.gravity, "m/s²", "millimetres or centimetres")
    yield from _of_the_payload(keys)
    seen = set()
    for i, vehicle in enumerate(keys.vehicles):
        for key, doubt in _of_a_vehicle(keys, ("vehicles", i), vehicle):
            if (key[-1], doubt) not in seen:
                seen.add((key[-1], doubt))
                yield key, doubt
    yield from _of_the_sensors(keys)
    yield from _of_the_path(keys, motion, is_z_down)
