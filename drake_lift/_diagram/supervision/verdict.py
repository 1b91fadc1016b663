"""What a supervisor is told, and what it says."""

import enum
from dataclasses import dataclass

BY_THE_OPERATOR = "on the operator's word"
ON_THE_WAY, AT_THE_GOAL = "on its way to", "at its goal"
OUT_OF_TIME = "the scenario's duration is over before its mission"


class Word(enum.IntEnum):
    """An operator's. STOP is an interrupt: the team holds or lands, and the flight ends."""

    NONE, START, HOLD, RESUME, LAND, STOP = range(6)


class Mode(enum.IntEnum):
    """What a supervisor has the team do."""

    WAITING, FLYING, HOLDING, FINISHED, LANDING = range(5)


@dataclass(frozen=True)
class Verdict:
    """A supervisor's `mode`, and in words the `reason` for it.

    `fault` is empty, or the word that becomes the flight's status. It arose at `since`, of `body`,
    where 0 is the payload. `refusal` says why the operator's word was not taken.
    """

    mode: Mode = Mode.WAITING
    reason: str = ""
    fault: str = ""
    since: float = 0.0
    body: int = 0
    refusal: str = ""
    landing: str = ""  # What a landing that is over has done.
    is_silence: bool = False  # The reason is that nothing comes from that body.
    is_aloft: bool = False  # It waits, as a mission that it did not start is in the air.
    is_ending: bool = False  # The scenario is over, and the team brakes.
    has_let_go: bool = False  # It sends no more commands, so that the autopilots land the vehicles.
