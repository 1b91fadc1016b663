"""The lines of the preflight, and the judgements that all autopilots share."""

import enum
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

DRAGS = "as a vehicle that flies home drags the others with it"
LANDS = "as its poses stop if the gateway dies, and it cannot then hold its place"
_DELAY_ERROR = 20  # ms. At 1 m/s, it puts a pose off by 2 cm.
# Designed gains keep their margins through about this much error in a vehicle's attitude gain.
_GAIN_ERROR = 0.2
# An autopilot flies on its last setpoint for as long as its timeout, in seconds.
_GOOD_TIMEOUT, _LONGEST_TIMEOUT = 0.5, 1.0


class Grade(enum.IntEnum):
    """Only a FAIL keeps the vehicles from being armed."""

    OK, WARN, FAIL = range(3)


class Item(NamedTuple):
    grade: Grade
    text: str
    advice: str = ""  # What to change, if it is not OK.

    def __str__(self) -> str:
        advice = f". {self.advice}" if self.grade and self.advice else ""
        return f"{self.grade.name if self.grade else 'ok':<4}  {self.text}{advice}"


def graded(is_good: bool, otherwise: Grade = Grade.FAIL) -> Grade:
    return Grade.OK if is_good else otherwise


def lines_of(checklist: Mapping[str, Iterable[Item]]) -> str:
    return "\n".join(
        line
        for subject, items in checklist.items()
        for line in (subject[0].upper() + subject[1:], *(f"  {item}" for item in items))
    )


@dataclass(frozen=True)
class Settings:
    """Judges an autopilot's parameters. One that could not be read has the grade `unread`.

    The names of all that have been asked for are `wanted`, so no list of them is kept elsewhere.
    """

    values: Mapping[str, float]
    wanted: set[str] = field(default_factory=set)
    unread: Grade = Grade.WARN

    @property
    def vital(self) -> "Settings":
        """For one that every version has, and that a flight must not be risked on."""
        return replace(self, unread=Grade.FAIL)

    def want(self, *names: str) -> None:
        self.wanted.update(names)

    def value(self, name: str) -> float:
        """It is 0 if the firmware has no such parameter."""
        self.want(name)
        return self.values.get(name, 0.0)

    def judge(self, name: str, grade: Callable[[float], Grade], advice: str) -> Item:
        self.want(name)
        if name not in self.values:
            return Item(self.unread, f"{name} could not be read", f"See to it yourself. {advice}")
        return Item(grade(self.values[name]), f"{name} is {self.values[name]:g}", advice)

    def one_of(
        self, name: str, good: Collection[float], advice: str, otherwise: Grade = Grade.FAIL
    ) -> Item:
        return self.judge(name, lambda value: graded(value in good, otherwise), advice)

    def has_bits(self, name: str, bits: int) -> bool:
        return int(self.value(name)) & bits == bits

    def timeout(self, name: str) -> Item:
        return self.judge(
            name,
            lambda seconds: Grade((seconds > _GOOD_TIMEOUT) + (seconds > _LONGEST_TIMEOUT)),
            "Set it to 0.3: if the gateway dies, the vehicle flies on for that long",
        )

    def delay(self, name: str, seconds: float) -> Item:
        """Of the poses that it is sent. The parameter is in milliseconds."""
        ms = round(1000 * seconds)
        advice = f"Set it to {ms}, which is sensing.delay and half of lcm.latency"
        return self.judge(
            name, lambda own: graded(abs(own - ms) <= _DELAY_ERROR, Grade.WARN), advice
        )

    def gain(self, name: str, stated: float) -> Item:
        advice = f"The scenario's autopilot.attitude_gain is {stated:g}. Make them agree"
        return self.judge(name, lambda gain: graded(abs(gain / stated - 1) <= _GAIN_ERROR), advice)

    def thrust_curve(self, name: str, stated: float) -> Item:
        """The motors' curve must be undone once: by the autopilot, or by the gateway."""
        if stated:
            cause = f"With autopilot.thrust_curve {stated:g}, the curve is undone twice"
            return self.one_of(name, [0], f"{cause}. Set one to 0")
        advice = (
            "So is autopilot.thrust_curve, but few motors are linear. Measure the curve, and put it"
            " in one of the two"
        )
        return self.judge(name, lambda k: graded(k != 0, Grade.WARN), advice)

    def hover(self, name: str, alone: float, loaded: float) -> Item:
        """`alone` and `loaded` are the throttles that the scenario predicts."""
        return self.judge(
            name,
            lambda throttle: graded(0.85 * alone <= throttle <= 1.15 * loaded, Grade.WARN),
            f"The scenario hovers at {alone:.2f} alone and at {loaded:.2f} loaded. Check max_thrust"
            " and mass, or set it between those, as the vehicle's own hold starts from it",
        )
