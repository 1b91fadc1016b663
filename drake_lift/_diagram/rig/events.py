"""The `events` section of a scenario."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from drake_lift._model.checked import Checked, FieldError, NonNegative, between
from drake_lift._model.signals import Health
from drake_lift._model.team import MAX_VEHICLES

_KINDS = ("cut", "fail", "weaken", "payload_mass_scale")


def _number(value: Any) -> int:
    if (number := between(1, MAX_VEHICLES)(value)) % 1:
        raise ValueError(f"must be the number of a vehicle, from 1, not {number:g}")
    return int(number)


_Number = Annotated[int, PlainValidator(_number)]


class Weakening(Checked):
    vehicle: _Number
    """Its number, from 1."""
    to: Annotated[float, PlainValidator(between(0, 1))]
    """The fraction that is left of the thrusts and moments which it made at the start."""


class Event(Checked):
    """A time, with one of the other keys. The controller is never told."""

    at: NonNegative
    """In seconds from the start."""
    cut: _Number | None = None
    """The vehicle whose cable parts."""
    fail: _Number | None = None
    """The vehicle whose rotors stop. It stays on its cable."""
    weaken: Weakening | None = None
    """A vehicle that loses a part of its thrust."""
    payload_mass_scale: Annotated[float, PlainValidator(between(0.05, 10))] | None = None
    """The payload's mass and inertia from then on, over those at the start."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if len(given := [name for name in _KINDS if getattr(self, name) is not None]) != 1:
            has = " and ".join(given) or "none"
            kinds = "cut, fail, weaken and payload_mass_scale"
            raise FieldError((), f"must have one of {kinds}, but has {has}")
        return self

    @property
    def vehicle(self) -> int | None:
        return self.weaken.vehicle if self.weaken else self.cut or self.fail

    @property
    def text(self) -> str:
        if self.weaken:
            return f"vehicle {self.vehicle} weakens to {self.weaken.to:.0%} of its thrust"
        if self.payload_mass_scale:
            return f"the load's mass goes to {self.payload_mass_scale:.0%} of what it was"
        return f"cable {self.cut} is cut" if self.cut else f"vehicle {self.fail} stops"

    def applied_to(self, health: Health) -> Health:
        """Nothing mends a cable, or rotors that have stopped."""
        if self.vehicle is None:
            return replace(health, payload_mass_scale=self.payload_mass_scale)
        vehicles, i = list(health.vehicles), self.vehicle - 1
        if self.cut:
            vehicles[i] = replace(vehicles[i], attached=0.0)
        elif vehicles[i].strength:
            vehicles[i] = replace(vehicles[i], strength=self.weaken.to if self.weaken else 0.0)
        return replace(health, vehicles=tuple(vehicles))


def course_of(events: Iterable[Event], count: int) -> Iterator[tuple[float, Health]]:
    """The time of each, in order, and what is left of a team of `count` vehicles after it."""
    health = Health.of_team(count)
    for event in sorted(events, key=lambda event: event.at):
        yield event.at, (health := event.applied_to(health))
