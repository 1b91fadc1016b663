"""A scenario: everything that one flight depends on."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, PrivateAttr, model_validator

from drake_lift._laws.allocation import minimum_norm
from drake_lift._laws.dynamics import PlantState, team_state
from drake_lift._laws.reference import attitude_of
from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    ANY_CASE,
    Checked,
    Count,
    FieldError,
    Positive,
    between,
)
from drake_lift._model.errors import brief
from drake_lift._model.gains import Gains, check_lengths
from drake_lift._model.signals import BodyState, LinkState, TeamState
from drake_lift._model.team import MAX_VEHICLES, Payload, SomeVehicle, Team, Vehicle
from drake_lift._paths.demands import has_margin
from drake_lift._paths.motion import Motion
from drake_lift._scenario.overrides import parse_key, with_value
from drake_lift._scenario.sections import (
    Cone,
    Control,
    Disturbance,
    Initial,
    LcmOptions,
    PlantOptions,
    Sensing,
    Truth,
)
from drake_lift._scenario.trajectory_types import AnyTrajectory
from drake_lift._scenario.yaml_document import yaml_text

VERSION = 1
DEFAULT_DURATION = 20.0
MAX_DURATION = 86_400.0
MAX_DELAY_STEPS = 256
MAX_LOG_VALUES = 100_000_000


def _version(value: Any) -> int:
    if value != VERSION or isinstance(value, bool):
        raise ValueError(f"is {brief(value)}, but this drake_lift reads version {VERSION}")
    return VERSION


def _text(value: Any) -> str:
    if isinstance(value, dict | list) or len(text := str(value)) > 1000:
        raise ValueError("must be a text of at most 1000 characters")
    return "".join(c if c.isprintable() else " " for c in text)


@contextmanager
def _under(*key: str) -> Iterator[None]:
    try:
        yield
    except FieldError as error:
        raise FieldError(key + error.key, error.cause) from None


class Scenario(Checked):
    """A team, a path, the world that they fly in, and the controller's settings.

    It takes the keys of a scenario file (docs/scenarios.md), with sections as dicts or records,
    and raises InputError for a bad one. Once built, it always has z up.
    """

    version: Annotated[int, PlainValidator(_version)] = VERSION
    name: Annotated[str, PlainValidator(_text)] = "scenario"
    description: Annotated[str, PlainValidator(_text)] = ""
    frame: Annotated[Literal["z_up", "z_down"], ANY_CASE] = "z_up"
    duration: Annotated[float, PlainValidator(between(1e-3, MAX_DURATION))] = DEFAULT_DURATION
    gravity: Positive = 9.81
    log_rate: Annotated[float, PlainValidator(between(0.1, 20_000))] = 100.0
    seed: Count = 0
    payload: Payload
    vehicle_defaults: SomeVehicle | None = Field(None, exclude=True)
    vehicles: tuple[Vehicle, ...]
    trajectory: AnyTrajectory
    initial: Initial = Field(default_factory=Initial)
    disturbance: Disturbance = Field(default_factory=Disturbance)
    truth: Truth = Field(default_factory=Truth)
    control: Control = Field(default_factory=Control)
    sensing: Sensing = Field(default_factory=Sensing)
    plant: PlantOptions = Field(default_factory=PlantOptions)
    lcm: LcmOptions = Field(default_factory=LcmOptions)
    cones: tuple[Cone, ...] = Field((), max_length=100)

    # The keys as they were given, before defaults were spread and the frame was turned.
    _given: dict[str, Any] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)
        self._given = keys

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> dict[str, Any]:
        defaults, vehicles = data.get("vehicle_defaults"), data.get("vehicles")
        if isinstance(vehicles, list | tuple) and len(vehicles) > MAX_VEHICLES:
            raise FieldError(
                ("vehicles",), f"has {len(vehicles)}, over the limit of {MAX_VEHICLES}"
            )
        if not (isinstance(defaults, dict) and isinstance(vehicles, list | tuple)):
            return data

        def filled(own: dict[str, Any]) -> dict[str, Any]:
            given = {key.lower() for key in own}
            return {k: v for k, v in defaults.items() if k.lower() not in given} | own

        return data | {"vehicles": [filled(v) if isinstance(v, dict) else v for v in vehicles]}

    @model_validator(mode="after")
    def _settle(self) -> Self:
        if self.frame == "z_down":
            self.__dict__.update(self.mirrored().__dict__, frame="z_up")
        self.__dict__["vehicle_defaults"] = None
        count = self.team.count
        with _under("control", "gains"):
            check_lengths(self.control.gains, count)
        if self.control.period is None and self.sensing.deviations.any():
            raise FieldError(("sensing",), "noise needs a control.rate, at which it is drawn")
        if self.sensing.delay > MAX_DELAY_STEPS * (self.control.period or math.inf):
            raise FieldError(("sensing", "delay"), f"is over {MAX_DELAY_STEPS} control periods")
        if math.isfinite(self.motion.end) and "duration" not in self.model_fields_set:
            self.__dict__["duration"] = max(math.ceil(self.motion.end * 100 - 1e-6) / 100, 0.01)
        if self.duration > MAX_DURATION:
            cause = f"takes {self.duration:.3g} s, over the limit of {MAX_DURATION:g} s"
            raise FieldError(("trajectory",), cause)
        if (values := self.duration * self.log_rate * 40 * (count + 1)) > MAX_LOG_VALUES:
            raise FieldError(
                ("duration",),
                f"the log would hold {values:.2g} values, over the limit of {MAX_LOG_VALUES:.0g}."
                " Shorten the flight or lower log_rate",
            )
        return self

    @cached_property
    def team(self) -> Team:
        """The team as the controller is told it."""
        return Team(payload=self.payload, vehicles=self.vehicles, gravity=self.gravity)

    @property
    def true_team(self) -> Team:
        """The team as it is, for the plant."""
        return self.team.replace(payload=self.payload.scaled(self.truth.payload_mass_scale))

    @property
    def has_cables(self) -> bool:
        return self.plant.links != "rigid"

    @cached_property
    def motion(self) -> Motion:
        """The payload's desired motion, for a ReferenceSource."""
        with _under("trajectory"):
            path = self.trajectory.motion(self.duration, self._has_margin)
        start, lead_in = self._initial_pose(path), self.trajectory.lead_in
        if lead_in in (None, "none") or np.allclose(
            start, path.sample(np.zeros(1))[0, 0], atol=1e-6
        ):
            return path
        return path.led_in_from(start, wait=lead_in == "wait")

    def _has_margin(self, poses: Array) -> bool:
        """Whether the stated team could follow these samples of a motion with room to spare."""
        return has_margin(self.team, self.allocation, poses)

    def _initial_pose(self, motion: Motion) -> Array:
        position, angles = np.split(motion.sample(np.zeros(1))[0, 0], 2)
        if self.initial.position is not None:
            position = self.initial.position
        if self.initial.attitude_deg is not None:
            angles = np.radians(self.initial.attitude_deg)
        return np.concatenate([position, angles])

    @cached_property
    def allocation(self) -> Array:
        """How the controller shares a wrench among the links, for a PayloadController."""
        return minimum_norm(self.team)

    @property
    def initial_state(self) -> TeamState:
        """At rest, with the links vertical."""
        pose = self._initial_pose(self.motion)
        payload = BodyState(pose[:3], attitude_of(pose[3:]))
        return team_state(self.team, PlantState(payload, (LinkState(),) * self.team.count, ()))

    def with_keys(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with keys set as `--set` sets them: by dotted name, in the file's own frame."""
        data = _plain(self._given)
        for key, value in changes.items():
            data = with_value(data, parse_key(key), value)
        return Scenario(**data)

    def with_gains(self, gains: Gains) -> "Scenario":
        """A copy with every gain set."""
        control = self.control.replace(gains=dict(gains))
        copy = self.model_copy(update={"control": control, "duration": self.duration})
        with _under("control", "gains"):
            check_lengths(gains, self.team.count)
        given = _plain(self.in_given_frame(gains))
        copy._given = with_value(_plain(self._given), ("control", "gains"), given)
        return copy

    def in_given_frame(self, gains: Gains) -> Gains:
        """Gains as they would be typed into this scenario's file, which may have z down."""
        frame = next((v for k, v in self._given.items() if k.lower() == "frame"), "")
        return gains.mirrored() if frame.strip().lower() == "z_down" else gains

    def to_yaml(self) -> str:
        """The scenario as a file, with every default written out."""
        return yaml_text(self.model_dump(exclude_none=True))


def _plain(value: Any) -> Any:
    """Nested dicts and lists, from records and arrays."""
    if isinstance(value, Checked):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def started_from(scenario: Scenario, pose: Array) -> Scenario:
    """The scenario for a team that is at this pose, and joins the path without delaying it."""
    return scenario.replace(
        initial=Initial(position=pose[:3], attitude_deg=np.degrees(pose[3:])),
        trajectory=scenario.trajectory.replace(lead_in="join"),
    )


def variant(scenario: Scenario, **sections: Any) -> Scenario:
    """A copy with whole sections swapped, unchecked. It keeps the motion and the allocation."""
    copy = scenario.model_copy(update=sections)
    copy.__dict__.pop("team", None)
    return copy
