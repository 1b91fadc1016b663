"""The small sections of a scenario. docs/scenarios.md describes every key."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from drake_lift._laws.regressors import REGRESSORS, Regressor, stacked
from drake_lift._laws.wind import Air, Gusts, gusty_air
from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    ANY_CASE,
    ZERO,
    Checked,
    NonNegative,
    Positive,
    Vector3,
    between,
    is_list,
)
from drake_lift._model.errors import InputError, brief, suggest
from drake_lift._model.gains import PAPERS_GAINS, SomeGains
from drake_lift._model.signals import Loads, Wrench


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
    estimator: Annotated[Literal["auto", "none", "kalman"], ANY_CASE] = "auto"
    min_separation: NonNegative | None = None
    gains: SomeGains = Field(default_factory=SomeGains)

    @property
    def period(self) -> float | None:
        """Seconds between samples, or None for a continuous controller."""
        return None if self.rate == "continuous" else 1 / self.rate

    def required_period(self, purpose: str = "to run over LCM") -> float:
        if self.period is None:
            raise InputError(f"control.rate: must be a rate in Hz {purpose}, not continuous")
        return self.period

    @property
    def given_gains(self) -> dict[str, Any]:
        return {name: value for name, value in self.gains if value is not None}

    @property
    def is_designed(self) -> bool:
        """Whether any of the paper's gains is left to the design."""
        return not self.given_gains.keys() >= PAPERS_GAINS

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
    start: Annotated[Literal["auto", "on_command"], ANY_CASE] = "auto"
    on_fault: Annotated[Literal["hold", "land"], ANY_CASE] = "hold"


class Wind(Checked):
    velocity: Vector3 = ZERO
    gust: NonNegative = 0.0
    gust_time: Positive = 3.0
    payload_drag: NonNegative | None = None
    vehicle_drag: NonNegative | None = None

    _DIRECTED = ("velocity",)

    def air(self, gusts: Gusts, usual_drag: Array) -> Air:
        """`usual_drag` stands in for the drags that are not given."""
        given = [self.payload_drag, *[self.vehicle_drag] * (len(usual_drag) - 1)]
        drag = [usual if c is None else c for c, usual in zip(given, usual_drag, strict=True)]
        return gusty_air(self.velocity, self.gust, self.gust_time, gusts, np.array(drag))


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
    legacy: bool | None = None  # As for a CablePlant.
