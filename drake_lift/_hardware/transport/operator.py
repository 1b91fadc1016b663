"""An operator's words, goals and velocities, to a running `fly`."""

import math
import secrets
import time
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy.typing as npt

from drake_lift._diagram.supervision.verdict import AT_THE_GOAL, ON_THE_WAY, Mode, Word
from drake_lift._hardware.transport.emergency import stop_rotors
from drake_lift._hardware.transport.network import network_of
from drake_lift._model.checked import argument, between, number, vector
from drake_lift._model.errors import InputError, brief, choices_for
from drake_lift.lcmtypes import goal_t, operator_command_t, supervisor_status_t, velocity_t

if TYPE_CHECKING:
    from pydrake.lcm import DrakeLcm

WORDS = {word.name.lower(): word for word in (Word.START, Word.HOLD, Word.RESUME, Word.LAND)}
_AGAIN_AFTER = 0.05  # s
_PENDING = 30.0  # s. A `fly` that has heard the word may be silent for this long, as it builds.


def new_id() -> int:
    return 1 + secrets.randbits(62)


def send_command(word: str, lcm: "DrakeLcm | str | None" = None, *, timeout: float = 3.0) -> str:
    """Tells a running `fly` to start, hold, resume or land, and returns its mode: "holding", say.

    `lcm` is as for `fly`. It raises RuntimeError with the reason if the word is refused, and
    TimeoutError if no `fly` hears it in `timeout` seconds.

    The word kill needs no `fly`. It stops every rotor at once, and returns "killed" when each
    vehicle has confirmed that. TimeoutError names those that have not.
    """
    if (name := str(word).strip().lower()) == "kill":
        stop_rotors(network_of(lcm), timeout)
        return "killed"
    if (code := WORDS.get(name)) is None:
        choices = choices_for(str(word), [*WORDS, "kill"])
        raise InputError(f"unknown command {brief(word)}. {choices}")
    message = operator_command_t()
    message.word = code
    return Mode(_Exchange(lcm).answer(name, message, timeout).mode).name.lower()


class _Exchange:
    """Talks to whichever `fly` is on a network."""

    def __init__(self, lcm: "DrakeLcm | str | None") -> None:
        self._network, self._heard = network_of(lcm), deque[Any]()
        self._network.hear(supervisor_status_t, self._heard.append)

    def _statuses(self) -> Iterator[Any]:
        self._network.receive(_AGAIN_AFTER / 5)
        while self._heard:
            yield self._heard.popleft()

    def answer(self, name: str, message: Any, timeout: float) -> Any:
        """Repeats a message until a status answers it."""
        network, message.id = self._network, new_id()
        deadline, due = network.now() + timeout, 0.0
        while network.now() < deadline:
            for status in self._statuses():
                if status.answered_id == message.id:
                    if status.refusal:
                        raise RuntimeError(f"{name} is refused: {status.refusal}")
                    return status
                if status.pending_id == message.id:
                    deadline = max(deadline, network.now() + _PENDING)
                message.controller_id = status.controller_id
            if message.controller_id and network.now() >= due:
                message.utime, due = round(1e6 * time.time()), network.now() + _AGAIN_AFTER
                network.send(message)
        if message.controller_id:
            raise TimeoutError("fly did not answer, and may or may not have heard")
        raise TimeoutError(f"no fly was heard on this network in {timeout:g} s")

    def await_arrival(self, set_out: Any, timeout: float) -> None:
        """`set_out` is the status that answered the goal."""
        way = set_out.reason.partition(";")[0]
        there, deadline = way.replace(ON_THE_WAY, AT_THE_GOAL), self._network.now() + timeout
        while self._network.now() < deadline:
            for status in self._statuses():
                if status.reason.startswith(there):
                    return
                if not status.reason.startswith(way):
                    doing = ": ".join(filter(None, (Mode(status.mode).name.lower(), status.reason)))
                    raise RuntimeError(f"the load has not reached that goal, and is {doing}")
                deadline = self._network.now() + timeout
        raise TimeoutError("fly has fallen silent before the load reached its goal")


def send_goal(
    position: npt.ArrayLike,
    lcm: "DrakeLcm | str | None" = None,
    *,
    heading_deg: float | None = None,
    wait: bool = False,
    timeout: float = 3.0,
) -> None:
    """Sends the load of a running `fly` to a position, with z up, round the known obstacles.

    It returns once the team has set out, or with `wait` once the load is there. The errors are
    those of `send_command`, and RuntimeError also tells of whatever ends the wait early.
    """
    message = goal_t()
    message.position = argument("position", position, vector).tolist()
    has_heading = heading_deg is not None
    heading = argument("heading_deg", heading_deg, number) if has_heading else math.nan
    message.heading = math.radians(heading)
    set_out = (exchange := _Exchange(lcm)).answer("goto", message, timeout)
    if wait:
        exchange.await_arrival(set_out, timeout)


def send_velocity(
    velocity: npt.ArrayLike,
    lcm: "DrakeLcm | str | None" = None,
    *,
    turn_rate_deg: float = 0.0,
    seconds: float = 0.0,
) -> None:
    """Steers the load of a running `fly`, in m/s and degrees a second, for so many `seconds`.

    The load stops short of walls and obstacles, and soon after the last velocity. Nothing answers.
    """
    message = velocity_t()
    message.velocity = argument("velocity", velocity, vector).tolist()
    message.turn_rate = math.radians(argument("turn_rate_deg", turn_rate_deg, number))
    seconds, network = argument("seconds", seconds, between(0)), network_of(lcm)
    for count in range(round(seconds / _AGAIN_AFTER) + 1):
        network.wait(_AGAIN_AFTER if count else 0.0)
        message.utime = round(1e6 * time.time())
        network.send(message)
