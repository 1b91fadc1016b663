"""An operator's word to a running `fly`."""

import secrets
import time
from typing import TYPE_CHECKING, Any

from drake_lift._diagram.supervision.verdict import Mode, Word
from drake_lift._hardware.transport.emergency import stop_rotors
from drake_lift._hardware.transport.network import network_of
from drake_lift._model.errors import InputError, brief, choices_for
from drake_lift.lcmtypes import operator_command_t, supervisor_status_t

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
    network, heard = network_of(lcm), list[Any]()
    network.hear(supervisor_status_t, heard.append)
    message, deadline, due = operator_command_t(), network.now() + timeout, 0.0
    message.id, message.word = new_id(), code
    while network.now() < deadline:
        network.receive(_AGAIN_AFTER / 5)
        for status in heard:
            if status.answered_id == message.id:
                if status.refusal:
                    raise RuntimeError(f"{code.name.lower()} is refused: {status.refusal}")
                return Mode(status.mode).name.lower()
            if status.pending_id == message.id:
                deadline = max(deadline, network.now() + _PENDING)
            message.controller_id = status.controller_id
        heard.clear()
        if message.controller_id and network.now() >= due:
            message.utime, due = round(1e6 * time.time()), network.now() + _AGAIN_AFTER
            network.send(message)
    if message.controller_id:
        raise TimeoutError("fly did not answer, and may or may not have heard")
    raise TimeoutError(f"no fly was heard on this network in {timeout:g} s")
