"""The small sections of a scenario."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from drake_lift._laws.paper.regressors import REGRESSORS, Regressor, stacked
from drake_lift._laws.plant.wind import Air, Gusts, gusty_air
from drake_lift._model.algebra import E1, E2, Array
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
    """In metres. By default, the path's start."""
    attitude_deg: Vector3 | None = None
    """Roll, pitch and yaw. By default, the path's."""

    _DIRECTED = ("position", "attitude_deg")


class Disturbance(Checked):
    payload_force: Vector3 = ZERO
    """In newtons, in the world frame."""
    payload_moment: Vector3 = ZERO
    """In N·m, in the payload's frame."""
    vehicle_force: Vector3 = ZERO
    """On each vehicle, in the world frame."""
    vehicle_moment: Vector3 = ZERO
    """On each vehicle, in its own frame."""

    _DIRECTED = ("payload_force", "payload_moment", "vehicle_force", "vehicle_moment")

    def loads(self, count: int) -> Loads:
        on_vehicles = (Wrench(self.vehicle_force, self.vehicle_moment),) * count
        return Loads(Wrench(self.payload_force, self.payload_moment), vehicles=on_vehicles)


class Cone(Checked):
    """A marker, standing on `position`. It is drawn, and nothing collides with it."""

    position: Vector3
    """Of the centre of its base, in metres."""
    radius: Positive
    """In metres."""
    height: Positive
    """In metres."""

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


class Boxes(Checked):
    """Puts a box into the controller or leaves it out, whatever its gains. The gains stay as they
    were designed, so `check` the result.
    """

    approach: bool | None = None
    """Joins the path smoothly from a far start."""
    governor: bool | None = None
    """Lets the team fall behind its path while thrust is short."""
    feedforward: bool | None = None
    """The boxes `preview`, `planner` and `lag_compensator`, which ask for forces early."""
    delay_compensator: bool | None = None
    """Carries late poses on to the present."""
    error_limiter: bool | None = None
    """Limits the errors that the laws act on."""
    correction: bool | None = None
    """The linear feedback that a lagging rig needs."""
    force_limiter: bool | None = None
    """Keeps each force near its plan, and within the rotors' thrust. It needs `feedforward`."""
    force_observer: bool | None = None
    """Finds sideways forces quickly."""
    saturation_monitor: bool | None = None
    """Freezes adaptation while the rotors are at their limits."""
    recovery: bool | None = None
    """The boxes `loss_detector`, `recovery` and `escape`, which keep the load after a loss. They
    need cables, a control rate and the payload's pose."""

    @property
    def chosen(self) -> dict[str, bool]:
        return {name: value for name, value in self if value is not None}


class Control(Checked):
    law: Annotated[Literal["auto", "paper"], ANY_CASE] = "auto"
    """`auto` adds to the paper's laws whatever the rig needs. `paper` flies the printed equations,
    with the misprints mended and nothing added."""
    rate: Annotated[Any, PlainValidator(_rate)] = 500.0
    """In Hz, from 20 to 20,000, or `continuous`. The plant is stepped at this rate too."""
    adaptive: bool = True
    """Whether disturbances and errors of the model are learned."""
    regressors: Annotated[tuple[str, ...], PlainValidator(_regressors), PlainSerializer(list)] = (
        "constant",
    )
    """What the paper's estimators learn: any of `constant`, `payload_mass` and `drag`, the last
    together with the first. A rig with a correction or the Kalman filter does not use them."""
    allocation: Annotated[Literal["auto", "minimum_norm"], ANY_CASE] = "auto"
    """How the links share the load. `minimum_norm` is the paper's. `auto` departs from it only to
    keep vehicles apart, links taut, or a weak vehicle within its thrust; and never with `law:
    paper`."""
    estimator: Annotated[Literal["auto", "none", "kalman"], ANY_CASE] = "auto"
    """Whether a Kalman filter estimates the state and learns the rig. `auto` uses it for a real rig
    of up to six vehicles."""
    min_separation: NonNegative | None = None
    """The distance to keep between the vehicles' centres, in metres."""
    gains: SomeGains = Field(default_factory=SomeGains)
    """Any gains to set by hand, or the name of a file that `tune` wrote. The others are
    designed."""
    boxes: Boxes | None = None
    """Which boxes the controller has. By default, each one whose gains are not all zero."""

    @property
    def is_printed(self) -> bool:
        return self.law == "paper"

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
    """What the vehicles follow. With `rate`, in `run` too, the controller closes the attitude loop
    itself."""
    poses_only: bool = False
    """Whether velocities go unmeasured. The estimator then ignores any that come, and simulated
    vehicles send none."""
    latency: Annotated[float, PlainValidator(between(0, 0.5))] = 0.012
    """The round trip that designed gains allow for on the wall clock, in seconds."""
    stale_after: Positive = 0.25
    """A longer gap in a body's trusted states is a fault. In seconds."""
    valid_for: Positive = 0.2
    """How long each command may be followed, in seconds."""
    hold_time: NonNegative = 3.0
    """How long a fault is held for, unless an operator speaks. In seconds."""
    fence: Positive = 3.0
    """The payload's greatest distance from its reference, in metres."""
    start: Annotated[Literal["auto", "on_command"], ANY_CASE] = "auto"
    """Whether `fly` starts once the team is there, or waits for the word `start`."""
    on_fault: Annotated[Literal["hold", "land"], ANY_CASE] = "hold"
    """What the team does after a fault."""
    on_loss: Annotated[Literal["land", "continue"], ANY_CASE] = "land"
    """What it does once it has caught the load after losing a vehicle. `run` always continues."""


class Wind(Checked):
    velocity: Vector3 = ZERO
    """Of the steady wind, in m/s."""
    gust: NonNegative = 0.0
    """The gusts' standard deviation in m/s. It is half as large vertically."""
    gust_time: Positive = 3.0
    """The gusts' correlation time, in seconds."""
    payload_drag: NonNegative | None = None
    """c in the force c ‖w − v‖ (w − v), in kg/m. By default, that of the body's side."""
    vehicle_drag: NonNegative | None = None
    """The same, for each vehicle."""
    forecast: bool = True
    """Whether the gains, and the times that are chosen for waypoints, allow for such a wind. The
    controller is never told what blows at any instant. `version: 2` sets it to false."""

    _DIRECTED = ("velocity",)

    def strong_airs(self, usual_drag: Array, deviations: float) -> tuple[Air, ...]:
        """The steady wind alone, and with a lasting gust of so many deviations from each side."""
        sides = (ZERO, E1, -E1, E2, -E2) if self.gust else (ZERO,)
        gusts = (deviations * self.gust * side for side in sides)
        winds = (self.replace(velocity=self.velocity + gust, gust=0) for gust in gusts)
        return tuple(wind.air(Gusts.drawn(0), usual_drag) for wind in winds)

    def air(self, gusts: Gusts, usual_drag: Array) -> Air:
        """`usual_drag` stands in for the drags that are not given."""
        given = [self.payload_drag, *[self.vehicle_drag] * (len(usual_drag) - 1)]
        drag = [usual if c is None else c for c, usual in zip(given, usual_drag, strict=True)]
        return gusty_air(self.velocity, self.gust, self.gust_time, gusts, np.array(drag))


class WorldObject(Checked):
    """A URDF or SDFormat model in the cable plant's world, `fixed` there or free to move."""

    path: Annotated[str, BeforeValidator(str)]
    """Of a URDF or SDFormat file. A flight's folder keeps a copy."""
    position: Vector3 = ZERO
    """In metres."""
    attitude_deg: Vector3 = ZERO
    """Roll, pitch and yaw."""
    fixed: bool = True
    """Whether it is fixed there, or free to move. It is drawn and avoided where it starts."""
    support: bool = True
    """Whether a mission starts and ends on its level tops, if it is fixed. `version: 2` sets it to
    false."""

    _DIRECTED = ("position", "attitude_deg")


class PlantOptions(Checked):
    model: Annotated[Literal["full", "simplified"], ANY_CASE] = "full"
    """In `simplified`, vehicles point their thrust at once, and have no hooks or autopilots."""
    links: Annotated[Literal["rigid", "cable"] | None, ANY_CASE] = None
    """A `cable` goes slack and snaps taut. By default links are `rigid`, as in the paper, unless
    there is a ground, an object or an event."""
    ground: bool = False
    """Whether bodies meet a ground at z = 0."""
    objects: tuple[WorldObject, ...] = Field((), max_length=100)
    """Models that the team can touch and push. A touch is warned of, and the flight goes on."""
    rotor_wash: bool = False
    """Whether the rotors blow on the payload, and on the vehicles below them."""
    legacy: bool | None = None
    """Set by `version: 1`, so that a flight on cables repeats. Drake's Simulator then updates the
    controller from the state one plant step ahead."""
