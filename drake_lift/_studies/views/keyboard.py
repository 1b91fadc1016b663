"""Lets a viewer in Meshcat steer the load."""

import contextlib
from typing import Any, Self

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.systems.framework import Context, LeafSystem

from drake_lift._diagram.rig.parts import Course
from drake_lift._laws.compensation.feedforward import span_of
from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.pushes import LASTING, TICK
from drake_lift._model.algebra import E1, E2, E3
from drake_lift._model.errors import NoWay
from drake_lift._studies.planning.joystick import Joystick

_KEYS = {"W": ("+x", E1), "S": ("-x", -E1), "A": ("+y", E2), "D": ("-y", -E2)}
_UPRIGHT = {"R": ("up", E3), "F": ("down", -E3)}  # A mission must find the floor where it was.


class Keyboard(LeafSystem):
    """Buttons that exist within `with`. A key that is held clicks its button again and again.

    Outputs: shifts, of the path and its derivatives: now, and as far either way as the preview
    """

    def __init__(self, meshcat: Meshcat, joystick: Joystick, course: Course) -> None:
        super().__init__()
        self._meshcat, self._joystick, self._course = meshcat, joystick, course
        keys = _KEYS if course.mission else _KEYS | _UPRIGHT
        self._buttons = {f"Steer {way} ({key})": (key, axis) for key, (way, axis) in keys.items()}
        self._clicks, self.used = np.zeros(len(keys)), False
        self._pushes = joystick.at_rest(np.zeros(6))
        self._around = span_of(joystick.gains) * np.array([0.0, -1.0, 1.0])
        self.DeclareVectorOutputPort("shifts", 3 * ORDERS * 3, self._shifts, {self.time_ticket()})
        self.DeclarePeriodicPublishEvent(TICK, 0.0, self._read)

    def __enter__(self) -> Self:
        for name, (key, _) in self._buttons.items():
            self._meshcat.AddButton(name, f"Key{key}")
        return self

    def __exit__(self, *exception: object) -> None:
        for name in self._buttons:
            self._meshcat.DeleteButton(name)

    def _is_carried(self, time: float) -> bool:
        """Until a push would be over."""
        mission, over = self._course.mission, time + LASTING + self._pushes.ramp
        return mission is None or (mission.carries_from < time and over < mission.sets_down_from)

    def _read(self, context: Context) -> None:
        clicks = np.array([self._meshcat.GetButtonClicks(name) for name in self._buttons])
        are_pressed, self._clicks = clicks > self._clicks, clicks
        if are_pressed.any() and self._is_carried(time := context.get_time()):
            way = are_pressed @ np.array([axis for _, axis in self._buttons.values()])
            velocity = np.append(way * self._joystick.limits["max_speed"] / 2, 0.0)
            with contextlib.suppress(NoWay):
                tick = round(time / TICK) + 1
                self._pushes = self._joystick.pushed(self._pushes, tick, velocity, self._course)
                self.used = True

    def _shifts(self, context: Context, output: Any) -> None:
        output.SetFromVector(
            self._pushes.sample(context.get_time() + self._around)[..., :3].ravel()
        )
