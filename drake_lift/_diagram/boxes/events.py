"""What goes wrong with the simulated team, and when."""

from collections.abc import Iterable

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.events import Event, course_of
from drake_lift._model.algebra import Array, Scalar, where
from drake_lift._model.signals import Health
from drake_lift._model.tree import map_leaves

_ROUNDING = 1e-9  # s, by which the time of a step may fall short of an event's.


def _health(time: Scalar, course: tuple[tuple[Scalar, Health], ...]) -> Health:
    health = Health.of_team(len(course[0][1].vehicles))
    for at, after in course:
        is_past = time >= at - _ROUNDING
        health = map_leaves(lambda new, old, flag=is_past: where(flag, new, old), after, health)
    return health


def _stopped(time: Scalar, course: tuple[tuple[Scalar, Health], ...]) -> Array:
    return 1 - _health(time, course).strengths


class Events(LawSystem):
    """A scenario's `events`, for a team of `count` vehicles.

    Outputs: health (Health), stopped (the part of each vehicle's thrust that is lost)
    """

    def __init__(self, events: Iterable[Event], count: int) -> None:
        parameters = {"course": tuple(course_of(events, count))}
        outputs = {"health": _health, "stopped": _stopped}
        super().__init__(Block(parameters=parameters, outputs=outputs))
