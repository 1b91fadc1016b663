"""The small sections of a scenario. docs/scenarios.md describes every key."""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from drake_lift._laws.regressors import REGRESSORS, Regressor, stacked
from drake_lift._laws.wind import Air, gusty_air
from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    ANY_CASE,
    AS_LIST,
    ZERO,
    Checked,
    NonNegative,
    Positive,
    Vector3,
    between,
    is_list,
    vector,
)
from drake_lift._model.errors import brief, suggest
from drake_lift._model.gains import SomeGains
from drake_lift._model.signals import Loads, Wrench
from drake_lift._model.team import Team, TrueTeam


class Initial(Checked):
    position: Vector3 | None = None
    attitude_deg: Vector3 | None = None  # Roll, pitch and yaw.

    _DIRECTED = ("position", "attitude_deg")


class Disturbance(Checked):
    payload_force: Vector3 = ZERO
    payload_moment: Vector3 = ZERO
    vehicle_force: Vector3 = ZERO
    vehicle_moment: Vector3 = ZERO

    _DIRECTED = ("payload_force", "payload_moment", "vehicle_force", "vehicle_moment")

    def loads(self, count: int) -> Loads:
        on_vehicles = (Wrench(self.vehicle_force, self.vehicle_moment),) * count
        return Loads(Wrench(self.payload_force, self.payload_moment), vehicles=on_vehicles)


class Cone(Checked):
    """A marker, standing on `position`. It is drawn, and nothing collides with it."""

    position: Vector3
    radius: Positive
    height: Positive

    _DIRECTED = ("position",)


def _scales(value: Any) -> float | Array:
    scale = between(0.1, 10)
    return vector(value, len(value), scale) if is_list(value) else scale(value)


_Scales: TypeAlias = Annotated[Any, PlainValidator(_scales), AS_LIST]  # One, or one a vehicle.


class Truth(Checked):
    """How the rig differs from what is stated of it. Scales are real over stated."""

    payload_mass_scale: Positive = 1.0
    payload_center_of_mass: Vector3 | None = None
    thrust_scale: _Scales = 1.0
    vehicle_mass_scale: _Scales = 1.0
    link_length_scale: _Scales = 1.0

    _DIRECTED = ("payload_center_of_mass",)

    @property
    def per_vehicle(self) -> dict[str, Any]:
        names = ("thrust_scale", "vehicle_mass_scale", "link_length_scale")
        return {name: getattr(self, name) for name in names}

    def applied_to(self, stated: Team) -> TrueTeam:
        thrust, mass, length = (np.broadcast_to(s, stated.count) for s in self.per_vehicle.values())
        vehicles = [
            vehicle.replace(
                mass=vehicle.mass * mass[i],
                inertia=vehicle.inertia * mass[i],
                link_length=vehicle.link_length * length[i],
                max_thrust=vehicle.max_thrust and vehicle.max_thrust * thrust[i],
            )
            for i, vehicle in enumerate(stated.vehicles)
        ]
        return TrueTeam(
            payload=stated.payload.scaled(self.payload_mass_scale),
            vehicles=vehicles,
            gravity=stated.gravity,
            payload_center=self.payload_center_of_mass,
            thrust_scale=None if (thrust == 1).all() else thrust,
        )


def _rate(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "continuous":
        return "continuous"
    try:
        return between(20, 20_000)(value)
    except ValueError as error:
        raise ValueError(f"{error}. Give a rate in Hz, or the word continuous") from None


def _regressors(value: Any) -> tuple[str, ...]:
    names = tuple(str(name).lower() for name in (value if is_list(value) else [value]))
    for name in names or ("",):
        if name not in REGRESSORS:
            raise ValueError(f"unknown regressor {brief(name)}. {suggest(name, REGRESSORS)}")
    return tuple(dict.fromkeys(names))


class Control(Checked):
    rate: Annotated[Any, PlainValidator(_rate)] = 500.0
    adaptive: bool = True
    regressors: Annotated[tuple[str, ...], PlainValidator(_regressors), PlainSerializer(list)] = (
        "constant",
    )
    allocation: Annotated[Literal["auto", "minimum_norm"], ANY_CASE] = "auto"
    min_separation: NonNegative | None = None
    gains: SomeGains = Field(default_factory=SomeGains)

    @property
    def period(self) -> float | None:
        """Seconds between samples, or None for a continuous controller."""
        return None if self.rate == "continuous" else 1 / self.rate

    @property
    def payload_regressor(self) -> Regressor:
        return stacked(*(REGRESSORS[name] for name in self.regressors))

    @property
    def vehicle_regressor(self) -> Regressor:
        names = ("constant", "drag") if "drag" in self.regressors else ("constant",)
        return stacked(*(REGRESSORS[name] for name in names))


class LcmOptions(Checked):
    """For `fly` and `vehicles`. Times are in seconds; docs/lcm.md explains them."""

    command_level: Annotated[Literal["moment", "attitude", "rate"], ANY_CASE] = "moment"
    poses_only: bool = False
    latency: Annotated[float, PlainValidator(between(0, 0.5))] = 0.012
    stale_after: Positive = 0.25
    valid_for: Positive = 0.2
    hold_time: NonNegative = 3.0
    fence: Positive = 3.0


class Wind(Checked):
    velocity: Vector3 = ZERO
    gust: NonNegative = 0.0
    gust_time: Positive = 3.0
    payload_drag: NonNegative | None = None
    vehicle_drag: NonNegative | None = None

    _DIRECTED = ("velocity",)

    def air(self, team: Team, seed: int) -> Air:
        """A drag that is not given is that of the body's side, as a bluff plate at sea level."""
        given = [self.payload_drag, *[self.vehicle_drag] * team.count]
        sizes = [team.payload.size, *(vehicle.size for vehicle in team.vehicles)]
        guesses = [0.65 * size[2] * size[:2].mean() for size in sizes]
        drag = [guess if c is None else c for c, guess in zip(given, guesses, strict=True)]
        return gusty_air(self.velocity, self.gust, self.gust_time, seed, np.array(drag))


class WorldObject(Checked):
    """A URDF or SDFormat model in the cable plant's world, `fixed` there or free to move."""

    path: Annotated[str, BeforeValidator(str)]
    position: Vector3 = ZERO
    attitude_deg: Vector3 = ZERO
    fixed: bool = True

    _DIRECTED = ("position", "attitude_deg")


class PlantOptions(Checked):
    model: Annotated[Literal["full", "simplified"], ANY_CASE] = "full"
    links: Annotated[Literal["rigid", "cable"] | None, ANY_CASE] = None
    ground: bool = False
    objects: tuple[WorldObject, ...] = Field((), max_length=100)
