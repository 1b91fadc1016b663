"""Judges what a PX4 or an ArduPilot says of itself."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mav

from drake_lift._hardware.gateway.checklist import Grade, Item, graded
from drake_lift._hardware.gateway.frames import Pose, flipped

Version = tuple[int, ...]

_RESTS_ON_IT = "Its hold and its landing rest on that"
_ASTRAY = 0.3  # m, between its own position and the poses that it is sent.
_KNOWS_ITS_PLACE = mav.ESTIMATOR_POS_HORIZ_REL | mav.ESTIMATOR_POS_HORIZ_ABS


def judged_version(name: str, version: Version | None, oldest: Version, newest: Version) -> Item:
    least = ".".join(map(str, oldest))
    if version is None:
        return Item(Grade.WARN, "it does not say its version", f"It must be {least} or later")
    text = f"it runs {name} {'.'.join(map(str, version))}"
    if version[:2] > newest:
        return Item(Grade.WARN, text, "That is newer than the gateway knows. Rehearse first")
    return Item(graded(version >= oldest), text, f"Install {least} or later")


def judged_arming(can_arm: bool | None, remark: str) -> Item:
    if can_arm is None:
        return Item(Grade.WARN, "it does not say whether it would arm", "See to its own checks")
    text = f"it {'passes' if can_arm else 'fails'} its own arming checks"
    return Item(graded(can_arm), text, remark or "Your ground station shows why")


def judged_estimate(status: Any, origin: Any, local: Any, sent: Pose | None) -> Item:
    """The first three are its latest messages, if any. It has been `sent` this pose."""
    if status is None:
        return Item(Grade.WARN, "it does not say whether it knows its place", _RESTS_ON_IT)
    if not status.flags & _KNOWS_ITS_PLACE:
        return Item(Grade.FAIL, "it lacks an estimate of its position", _RESTS_ON_IT)
    if origin is None:
        return Item(Grade.FAIL, "it lacks an origin on Earth", _RESTS_ON_IT)
    if local is None or sent is None:
        return Item(Grade.OK, "it has an estimate of its position")
    gap = math.dist(flipped(sent.position), (local.x, local.y, local.z))
    text = f"its own position is {gap:.2f} m from the measured one"
    return Item(graded(gap < _ASTRAY), text, f"{_RESTS_ON_IT}. Restart its autopilot")
