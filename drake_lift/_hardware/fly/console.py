"""The operator's console in `fly`: keys and a line of status, and the same in Meshcat."""

import contextlib
import functools
import math
import os
import select
import shutil
import termios
import threading
import time
import tty
from collections import deque
from collections.abc import Callable
from typing import Any

from pydrake.geometry import Meshcat

from drake_lift._diagram.supervision.verdict import Mode, Word
from drake_lift._hardware.transport.background import BackgroundQueue
from drake_lift._hardware.transport.operator import WORDS
from drake_lift._laws.safety.gating.track import NEVER
from drake_lift._model.team import Team

_KEYBOARD, _SCREEN = 0, 2  # Standard input, and standard error.
_CLEAR_LINE = "\r\x1b[K"
_KILL, _TWICE_WITHIN = b"\x0b", 1.0  # Ctrl-K, and seconds.
_GLANCE = 0.1  # s, after which the reader of the keys looks whether it is still wanted.
_OLDEST_MS = 1000  # The end of a gauge, at four times the usual lcm.stale_after.


def _is_ours(descriptor: int) -> bool:
    """Whether it is a terminal with this program in front. One behind would be stopped by it."""
    with contextlib.suppress(OSError):
        return os.isatty(descriptor) and os.tcgetpgrp(descriptor) == os.getpgrp()
    return False


def _tension_text(pull: float) -> str:
    return "?" if math.isnan(pull) else f"{pull:.3g}" if pull > 5e-4 else f"{pull:.0f}"


def status_line(status: Any) -> str:
    seconds = status.payload_age, *status.age
    ages = " ".join(f"{1000 * age:.0f}" if age < NEVER else "-" for age in seconds)
    text = f"{Mode(status.mode).name} {status.flight_time:.1f} s | age {ages} ms"
    if status.mode == Mode.WAITING:
        return text
    tensions = " ".join(map(_tension_text, status.tension))
    return f"{text} | tension {tensions} N | reserve {min(status.reserve):.0%}"


class Terminal:
    """Prints without ever waiting. With `on_kill`, it also reads keys as they are pressed.

    They are read on a thread of their own, which calls that even if the program hangs.
    """

    def __init__(self, on_kill: Callable[[], None] | None = None) -> None:
        self._queue, self._is_live = BackgroundQueue(room=100), bool(on_kill) and _is_ours(_SCREEN)
        self._settings, self._words, self._is_open = None, deque[Word](maxlen=5), True
        if on_kill and _is_ours(_KEYBOARD):
            self._settings = termios.tcgetattr(_KEYBOARD)
            tty.setcbreak(_KEYBOARD)
            keys = ", ".join(f"{name[0]} to {name}" for name in WORDS)
            self.say(f"Keys: {keys}. Ctrl-K twice stops every rotor")
            self._reader = threading.Thread(target=self._read, args=(on_kill,), daemon=True)
            self._reader.start()

    def _read(self, on_kill: Callable[[], None]) -> None:
        """A key counts only by itself, so that pasted text and arrow keys fly nothing."""
        armed_until = -math.inf
        with contextlib.suppress(OSError):
            while self._is_open:
                if not select.select([_KEYBOARD], [], [], _GLANCE)[0]:
                    continue
                if not (_is_ours(_KEYBOARD) and (keys := os.read(_KEYBOARD, 4096))):
                    time.sleep(_GLANCE)
                elif set(keys) != set(_KILL):
                    armed_until, own = -math.inf, set(keys.lower().strip())
                    self._words += [word for name, word in WORDS.items() if own == {ord(name[0])}]
                elif len(keys) > 1 or time.monotonic() < armed_until:
                    on_kill()
                else:
                    armed_until = time.monotonic() + _TWICE_WITHIN
                    self.say("Ctrl-K again stops every rotor")

    def _print(self, text: str) -> None:
        data = (_CLEAR_LINE + text if self._is_live else text).encode()
        self._queue.put(functools.partial(os.write, _SCREEN, data))

    def say(self, text: str) -> None:
        self._print(text + "\n")

    def show(self, status: Any) -> None:
        if self._is_live:
            self._print(status_line(status)[: shutil.get_terminal_size().columns - 1])

    def words(self) -> list[Word]:
        return [self._words.popleft() for _ in range(len(self._words))]

    def close(self) -> None:
        self._print("")
        self._queue.close()
        if self._settings:
            self._is_open = False
            self._reader.join()
            with contextlib.suppress(termios.error):
                termios.tcsetattr(_KEYBOARD, termios.TCSANOW, self._settings)


class _Panel:
    """Meshcat's controls have no text, so sliders stand in for gauges."""

    def __init__(self, team: Team, meshcat: Meshcat) -> None:
        self._meshcat, self._clicks = meshcat, dict.fromkeys(WORDS, 0)
        numbers, weight = range(1, team.count + 1), team.payload.mass * team.gravity
        self._gauges = {
            "reserve (%)": 100.0,
            "payload age (ms)": _OLDEST_MS,
            **{f"age {i} (ms)": _OLDEST_MS for i in numbers},
            **{f"tension {i} (N)": float(f"{1.5 * weight:.1g}") for i in numbers},
        }
        for name in WORDS:
            meshcat.AddButton(name.capitalize())
        for name, top in self._gauges.items():
            meshcat.AddSlider(name, 0.0, top, top / 1000, 0.0)
        self._mode = ""

    def words(self) -> list[Word]:
        before = self._clicks
        self._clicks = {name: self._meshcat.GetButtonClicks(name.capitalize()) for name in WORDS}
        return [word for name, word in WORDS.items() if self._clicks[name] > before[name]]

    def show(self, status: Any) -> None:
        ages = (1000 * age for age in (status.payload_age, *status.age))
        values = 100 * min(status.reserve), *ages, *status.tension
        for name, value in zip(self._gauges, values, strict=True):
            self._meshcat.SetSliderValue(name, 0.0 if math.isnan(value) else value)
        doubted = [str(i) for i, pull in enumerate(status.tension, start=1) if math.isnan(pull)]
        doubt = f" (tension {', '.join(doubted)} in doubt)" if doubted else ""
        if (mode := f"Mode: {Mode(status.mode).name}{doubt}") != self._mode:
            self._meshcat.DeleteButton(self._mode, strict=False)
            self._meshcat.AddButton(mode)
            self._mode = mode

    def close(self) -> None:
        for name in (*map(str.capitalize, WORDS), self._mode):
            self._meshcat.DeleteButton(name, strict=False)
        for name in self._gauges:
            self._meshcat.DeleteSlider(name)


class Console:
    """Whichever of a Terminal and Meshcat's controls there are."""

    def __init__(
        self, team: Team, meshcat: Meshcat | None, on_kill: Callable[[], None] | None
    ) -> None:
        """Without `on_kill`, there is no terminal."""
        self._terminal = Terminal(on_kill) if on_kill else None
        panel = None if meshcat is None else _Panel(team, meshcat)
        self._parts = [part for part in (self._terminal, panel) if part is not None]
        self._shown = 0
        self._words: list[Word] = []

    def say(self, text: str) -> None:
        if self._terminal is not None:
            self._terminal.say(text)

    def show(self, status: Any) -> None:
        """Draws a supervisor_status_t that is new, and at that pace looks for words."""
        if status.utime != self._shown:
            self._shown = status.utime
            for part in self._parts:
                part.show(status)
                self._words += part.words()

    def words(self) -> list[Word]:
        words, self._words = self._words, []
        return words

    def close(self) -> None:
        for part in self._parts:
            part.close()
