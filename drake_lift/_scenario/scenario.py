"""A scenario: everything that one flight depends on."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, PrivateAttr, model_validator

from drake_lift._laws.allocation import hover_pulls, minimum_norm
from drake_lift._laws.reference import attitude_of
from drake_lift._laws.sharing import safe_allocation
from drake_lift._model.algebra import Array
from drake_lift._model.autopilot import Autopilot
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
from drake_lift._model.signals import BodyState, TeamState
from drake_lift._model.team import MAX_VEHICLES, Payload, SomeVehicle, Team, Vehicle
from drake_lift._paths.curves import Constant
from drake_lift._paths.demands import has_margin
from drake_lift._paths.mission import Mission
from drake_lift._paths.motion import Motion
from drake_lift._scenario.overrides import parse_key, with_value
from drake_lift._scenario.sections import (
    Cone,
    Control,
    Disturbance,
    Initial,
    LcmOptions,
    PlantOptions,
    Truth,
    Wind,
)
from drake_lift._scenario.sensing import Sensing
from drake_lift._scenario.start import hanging, parked, stretched
from drake_lift._scenario.trajectory_types import AnyTrajectory
from drake_lift._scenario.yaml_document import yaml_text

VERSION = 1
DEFAULT_DURATION = 20.0
MAX_DURATION = 86_400.0
MAX_DELAY_STEPS = 256
MAX_LOG_VALUES = 100_000_000
_NEAR = 0.1  # Links, or radians. Feedback makes up this much without leaving its linear range.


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
    takeoff: bool = False
    payload: Payload
    vehicle_defaults: SomeVehicle | None = Field(None, exclude=True)
    vehicles: tuple[Vehicle, ...]
    trajectory: AnyTrajectory
    initial: Initial = Field(default_factory=Initial)
    disturbance: Disturbance = Field(default_factory=Disturbance)
    wind: Wind | None = None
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
        self._given = _plain(keys)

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
            given = {key.lower(): key for key in own}
            result = {k: v for k, v in defaults.items() if k.lower() not in given} | own
            for key, default in defaults.items():
                if key.lower() == "autopilot" and (name := given.get("autopilot")):
                    result[name] = Autopilot.merged(default, own[name])
            return result

        return data | {"vehicles": [filled(v) if isinstance(v, dict) else v for v in vehicles]}

    @model_validator(mode="after")
    def _settle(self) -> Self:
        if self.frame == "z_down":
            self.__dict__.update(self.mirrored().__dict__, frame="z_up")
        self.__dict__["vehicle_defaults"] = None
        self._settle_plant()
        self._refuse_contradictions()
        _ = self.allocation  # It may refuse min_separation.
        self._settle_duration()
        return self

    def _settle_plant(self) -> None:
        needs_cables = self.has_ground or bool(self.plant.objects)
        links = self.plant.links or ("cable" if needs_cables else "rigid")
        if needs_cables and links == "rigid":
            raise FieldError(("plant", "links"), "must be cable for takeoff, the ground or objects")
        if links == "cable" and self.plant.model == "simplified":
            raise FieldError(("plant", "model"), "must be full on cables")
        self.__dict__["plant"] = self.plant.replace(links=links)

    def _refuse_contradictions(self) -> None:
        count = self.team.count
        with _under("control", "gains"):
            check_lengths(self.control.gains, count)
        with _under("truth"):
            check_lengths(self.truth.per_vehicle.items(), count)
        if self.control.period is None and (self.sensing.is_sampled or self.takeoff):
            cause = "must be a rate in Hz for noise or for takeoff, and for sensing.rate"
            raise FieldError(("control", "rate"), cause)
        sensing = self.sensing
        for key, own in (
            ((), sensing),
            (("payload",), sensing.payload),
            (("vehicles",), sensing.vehicles),
        ):
            if own and (own.delay or 0) > MAX_DELAY_STEPS * (self.control.period or math.inf):
                cause = f"is over {MAX_DELAY_STEPS} control periods"
                raise FieldError(("sensing", *key, "delay"), cause)
        for i, vehicle in enumerate(self.team.vehicles):
            if self.plant.model == "simplified" and (vehicle.autopilot or vehicle.hook is not None):
                raise FieldError(
                    ("plant", "model"), "must be full for a hook, an autopilot or rates"
                )
            if vehicle.hook is not None and np.linalg.norm(vehicle.hook) > vehicle.width:
                cause = (
                    f"is further from the centre than the vehicle is wide, {vehicle.width:.2g} m"
                )
                raise FieldError(("vehicles", i, "hook"), f"{cause}. Give it in metres")
        if self.payload.is_point and self.true_team.center_of_mass.any():
            raise FieldError(("truth", "payload_center_of_mass"), "cannot move in a point mass")
        if self.payload.is_point and self.disturbance.payload_moment.any():
            raise FieldError(("disturbance", "payload_moment"), "cannot act on a point mass")
        if self.trajectory.stop_after and not self.takeoff:
            raise FieldError(("trajectory", "stop_after"), "is for a mission, with takeoff: true")

    def _settle_duration(self) -> None:
        given = "duration" in self.model_fields_set
        if (
            self.takeoff
            and self.trajectory.type in ("sinusoid", "hover")
            and not self.trajectory.stop_after
        ):
            # A formula has no end, so `duration` is taken for the time to spend on it.
            self.__dict__["trajectory"], given = (
                self.trajectory.replace(stop_after=self.duration),
                False,
            )
        if math.isfinite(self.motion.end) and not given:
            self.__dict__["duration"] = max(math.ceil(self.motion.end * 100 - 1e-6) / 100, 0.01)
        if self.duration > MAX_DURATION:
            cause = f"takes {self.duration:.3g} s, over the limit of {MAX_DURATION:g} s"
            raise FieldError(("trajectory",), cause)
        if (values := self.duration * self.log_rate * 40 * (self.team.count + 1)) > MAX_LOG_VALUES:
            raise FieldError(
                ("duration",),
                f"the log would hold {values:.2g} values, over the limit of {MAX_LOG_VALUES:.0g}."
                " Shorten the flight or lower log_rate",
            )
        if self.has_ground:
            lowest = self.motion.sample(np.linspace(0, self.duration, 500))[:, 0, 2].min()
            if lowest < -0.01:
                raise FieldError(
                    ("trajectory",), f"goes {-lowest:.2g} m below the ground, at z = 0"
                )

    @cached_property
    def team(self) -> Team:
        """The team as the controller is told it."""
        vehicles = self.vehicles
        if self.by_rate:  # Only an autopilot can follow rates.
            vehicles = tuple(v if v.autopilot else v.replace(autopilot="px4") for v in vehicles)
        return Team(payload=self.payload, vehicles=vehicles, gravity=self.gravity)

    @cached_property
    def true_team(self) -> Team:
        """The team as it is, for the plant."""
        return self.truth.applied_to(self.team)

    @property
    def by_rate(self) -> bool:
        """Whether the vehicles are sent body rates, so that the attitude loop is ours."""
        return self.lcm.command_level == "rate"

    @property
    def has_ground(self) -> bool:
        return self.takeoff or self.plant.ground

    @property
    def has_cables(self) -> bool:
        return self.plant.links == "cable"

    @cached_property
    def motion(self) -> Motion:
        """The payload's desired motion, for a ReferenceSource."""
        with _under("trajectory"):
            path = self.trajectory.motion(
                self.trajectory.stop_after or self.duration, self._has_margin
            )
        if self.payload.is_point:
            path = replace(path, angles=Constant(np.zeros(3)))
        start, lead_in = self._initial_pose(path), self.trajectory.lead_in
        if self.takeoff:
            cable = max(vehicle.link_length for vehicle in self.vehicles)
            return Mission.around(path, start, self.trajectory.stop_after, cable)
        if lead_in in (None, "none") or np.allclose(
            start, path.sample(np.zeros(1))[0, 0], atol=1e-6
        ):
            return path
        return path.led_in_from(start, wait=lead_in == "wait")

    def _has_margin(self, poses: Array) -> bool:
        """Whether the stated team could follow these samples of a motion with room to spare."""
        return has_margin(self.team, self.allocation, poses)

    def _initial_pose(self, motion: Motion) -> Array:
        pose = motion.sample(np.zeros(1))[0, 0]
        if self.initial.position is not None:
            pose[:3] = self.initial.position
        if self.initial.attitude_deg is not None:
            pose[3:] = np.radians(self.initial.attitude_deg)
        if self.takeoff:
            pose[2:5] = self.payload.size[2] / 2, 0, 0
        return pose

    @cached_property
    def _safer_allocation(self) -> Array | None:
        if self.control.allocation == "minimum_norm":
            return None
        with _under("control"):
            return safe_allocation(self.team, self.control.min_separation)

    @cached_property
    def allocation(self) -> Array:
        """How the controller shares a wrench among the links, for a PayloadController."""
        return minimum_norm(self.team) if self._safer_allocation is None else self._safer_allocation

    @property
    def initial_state(self) -> TeamState:
        """At rest: on the ground, or hanging with the links vertical unless they are to lean."""
        pose = self._initial_pose(self.motion)
        payload = BodyState(pose[:3], attitude_of(pose[3:]))
        if self.takeoff:
            return parked(self.team, payload)
        pulls = hover_pulls(self.allocation)
        team = stretched(self.true_team, pulls) if self.has_cables else self.true_team
        return hanging(team, payload, None if self._safer_allocation is None else pulls)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know of how the scenario was understood."""
        leaning = (
            "the allocation is not of minimum norm, to keep vehicles apart or to spare a weak one"
        )
        return (
            *self.team.left_free,
            *[leaning] * (self._safer_allocation is not None),
            *self.motion.notes,
        )

    def with_keys(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with keys set as `--set` sets them: by dotted name, in the file's own frame."""
        return with_keys_set(given_keys(self), changes)

    def with_gains(self, gains: Gains) -> "Scenario":
        """A copy with every gain set."""
        control = self.control.replace(gains=dict(gains))
        copy = self.model_copy(update={"control": control, "duration": self.duration})
        with _under("control", "gains"):
            check_lengths(gains, self.team.count)
        given = _plain(self.in_given_frame(gains))
        copy._given = with_value(self._given, ("control", "gains"), given)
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
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def given_keys(scenario: Scenario) -> dict[str, Any]:
    """The scenario as it was given, in its own frame, as plain data."""
    return dict(scenario._given)


def with_keys_set(keys: dict[str, Any], changes: Mapping[str, Any]) -> Scenario:
    for key, value in changes.items():
        keys = with_value(keys, parse_key(key), value)
    return Scenario(**keys)


def started_from(scenario: Scenario, pose: Array) -> Scenario:
    """The scenario for a team that is at this pose, and joins the path without delaying it."""
    return scenario.replace(
        initial=Initial(position=pose[:3], attitude_deg=np.degrees(pose[3:])),
        trajectory=scenario.trajectory.replace(lead_in="join"),
    )


def approach_of(scenario: Scenario) -> Motion | None:
    """The motion with a lead-in, if the team starts far from it and `lead_in` does not say how."""
    motion = scenario.motion
    if scenario.takeoff or scenario.trajectory.lead_in is not None:
        return None
    start = scenario._initial_pose(motion)
    gap = start - motion.sample(np.zeros(1))[0, 0]
    gap[:3] /= min(vehicle.link_length for vehicle in scenario.vehicles)
    return motion.led_in_from(start, wait=False) if np.abs(gap).max() > _NEAR else None


def variant(scenario: Scenario, **sections: Any) -> Scenario:
    """A copy with whole sections swapped, unchecked. It keeps the motion and the allocation."""
    copy = scenario.model_copy(update=sections)
    for derived in ("team", "true_team"):
        copy.__dict__.pop(derived, None)
    return copy
