"""Turns goals and velocities into routes for the supervisor. It acts between two steps."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np

from drake_lift._diagram.supervision.footing import Footing
from drake_lift._diagram.supervision.guidance import THERE, Diversion, Route
from drake_lift._diagram.supervision.verdict import Mode, Verdict, Word
from drake_lift._hardware.fly.errands import Errands
from drake_lift._hardware.fly.listener import Listener, OperatorRequest
from drake_lift._hardware.transport.program import Notify
from drake_lift._laws.paths.pushes import LASTING, TICK, Pushed
from drake_lift._model.errors import NoWay
from drake_lift._studies.planning.live import Navigator

_LEAD = 2  # Ticks. A velocity takes effect so much later, which leaves time to check it.
_BRAKE = Diversion()


@dataclass
class _Goal:
    """A way is first sought while the team flies on. Only if there is one does the team brake."""

    message: Any
    way: Route | None = None
    was_flying: bool = False  # Before it braked for this.
    has_set_out: bool = False


class Steering:
    """`answers` has the id of each goal that is settled, with its refusal if it has one."""

    def __init__(self, navigator: Navigator, listener: Listener, notify: Notify) -> None:
        self._navigator, self._errands = navigator, Errands(navigator)
        self._listener, self._notify = listener, notify
        self.answers: deque[tuple[int, str]] = deque()
        self._goal: _Goal | None = None
        self._errand: tuple[Future[Any], _Goal | int] | None = None  # For a goal, or for a tick.
        self._steered: tuple[Route, Pushed] | None = None
        self._stick, self._heard_at = np.zeros(4), -math.inf
        self._is_overruled, self._tick, self._said, self._fault = False, -1, "", ""

    @property
    def pending_id(self) -> int:
        return self._goal.message.id if self._goal else 0

    def _settle(self, refusal: str) -> None:
        if self._goal:
            self.answers.append((self._goal.message.id, refusal))
            if refusal:
                self._notify(f"Goto is refused: {refusal}")
        self._goal = None

    def _overrule(self, refusal: str) -> None:
        """A goal is settled, and a joystick counts again only once it has been let go."""
        self._settle(refusal)
        self._is_overruled = True

    def note(self, word: Word, verdict: Verdict) -> None:
        """What a step was told, and what it has decided."""
        if verdict.mode == Mode.FINISHED:
            self._overrule("the flight is over")
        elif word and not verdict.refusal:
            self._overrule(f"the word {word.name.lower()} has come")
        elif verdict.fault and not self._fault:
            self._overrule(verdict.reason)
        elif self._goal and self._goal.has_set_out:
            self._overrule(verdict.refusal)
        self._fault = verdict.fault

    def _listen(self, time: float) -> None:
        listener = self._listener
        while listener.goals:
            self._overrule("a newer goal has come")
            self._goal = _Goal(listener.goals.popleft())
        if listener.stick is not None:
            self._stick, self._heard_at, listener.stick = listener.stick, time, None
        if time > self._heard_at + LASTING or not self._stick.any():
            self._is_overruled, self._said = False, ""
        elif not self._is_overruled:
            self._settle("a velocity has come")

    def next(self, time: float, footing: Callable[[], Footing]) -> Diversion | None:
        """For the step after this `time`."""
        self._listen(time)
        if self._errand:
            return self._collect(footing()) if self._errand[0].done() else None
        is_pushed = time < self._heard_at + TICK and not self._is_overruled
        if (self._goal or is_pushed) and (tick := math.floor(time / TICK)) > self._tick:
            self._tick = tick
            return self._pursue(self._goal, footing()) if self._goal else self._push(footing())
        return None

    def _collect(self, footing: Footing) -> Diversion | None:
        assert self._errand is not None
        (future, purpose), self._errand = self._errand, None
        try:
            result = future.result()
        except NoWay as error:
            if isinstance(purpose, int):
                self._complain(str(error))
            elif purpose is self._goal:
                if purpose.was_flying:
                    self._listener.requests.append(OperatorRequest(Word.RESUME))
                self._settle(str(error))
            return None
        if isinstance(purpose, _Goal):
            purpose.way = result
            return self._pursue(purpose, footing) if purpose is self._goal else None
        diversion = Diversion(result[0], result[1].begins)
        is_late = footing.next_time > purpose * TICK
        if is_late or self._is_overruled or footing.refusal or not footing.joins(diversion):
            return None
        self._steered = result
        return diversion

    def _pursue(self, goal: _Goal, footing: Footing) -> Diversion | None:
        if footing.refusal:
            self._settle(footing.refusal)
        elif goal.way is None:
            aim = np.array(goal.message.position), goal.message.heading
            self._errand = self._errands.submit("to_goal", *footing.rest, *aim), goal
        elif footing.is_resting:
            if footing.joins(diversion := Diversion(goal.way, footing.next_time)):
                goal.has_set_out = True
                return diversion
            goal.way = None
        elif not footing.is_held:
            goal.way, goal.was_flying = None, True
            return _BRAKE
        return None

    def _complain(self, why: str) -> None:
        if why != self._said:
            self._notify(f"The velocity is refused: {why}")
        self._said = why

    def _push(self, footing: Footing) -> Diversion | None:
        tick, steered = self._tick + _LEAD, self._steered
        if steered and footing.follows(steered[0]):
            pushes = steered[1].pushes
        elif not self._stick.any():
            return None
        elif footing.refusal or np.abs(footing.rest[1]).max() > THERE:
            self._complain(footing.refusal or "the team is not in its usual formation")
            self._is_overruled = True
            return None
        elif footing.is_resting:
            pushes = self._navigator.at_rest(footing.rest[0])
        else:
            return None if footing.is_held else _BRAKE
        self._errand = self._errands.submit("steered", pushes, tick, self._stick), tick
        return None

    def close(self) -> None:
        self._errands.close()
