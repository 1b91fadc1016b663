"""The desired motion of the payload, as a signal."""

import functools
from dataclasses import replace

import numpy as np
from pydrake.trajectories import Trajectory

from drake_lift._compile.block import Block, Feed
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.compensation.feedforward import Preview, preview_at, span_of
from drake_lift._laws.compensation.formation import Formation, formation_from
from drake_lift._laws.paths.motion import Motion, motion_along
from drake_lift._laws.reference import reference_at
from drake_lift._model.algebra import Array
from drake_lift._model.checked import frozen
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Reference


@functools.lru_cache(maxsize=4)  # The path, an approach to it, and a preview of each side.
def _rows(motion: Motion, times: bytes) -> Array:
    """Kept, because the runs of a sweep ask for the same."""
    at = np.frombuffer(times)
    return frozen(np.column_stack([at, motion.sample(at).reshape(len(at), -1)]))


def _samples(path: Motion | Trajectory) -> Feed:
    motion = path if isinstance(path, Motion) else motion_along(path)

    def sample(times: Array) -> Array:
        return _rows(motion, np.asarray(times, float).tobytes())

    return Feed((0.0, np.zeros((5, 6))), sample)


class ReferenceSource(LawSystem):
    """Gives the payload's desired pose and its derivatives through snap.

    Outputs: reference (Reference)

    `path` is a scenario's `motion`, or a Drake Trajectory with the rows x, y, z; x, y, z, yaw; or
    x, y, z, roll, pitch, yaw. Outside its time span, a Trajectory holds its first or last pose.
    """

    def __init__(self, path: Motion | Trajectory, *, period: float | None = 0.002) -> None:
        feed = _samples(path)
        super().__init__(Block(outputs={"reference": reference_at}, feed=feed, period=period))


class PreviewSource(LawSystem):
    """Gives the reference a moment before and after now, as far as these gains look ahead.

    Outputs: preview, for the controller's input of that name
    """

    def __init__(
        self, path: Motion | Trajectory, gains: Gains, *, period: float | None = 0.002
    ) -> None:
        now, span = _samples(path), span_of(gains)

        def sample(times: Array) -> Array:
            # The path's first sample stands for what came before it.
            shifted = np.maximum(times - span, 0.0), times + span
            return np.column_stack([times, *(now.sample(t)[:, 1:] for t in shifted)])

        feed = Feed((0.0, np.zeros((2, 5, 6))), sample)
        super().__init__(Block(outputs={"preview": preview_at}, feed=feed, period=period))


def _formation(feed: Array) -> Formation:
    return formation_from(feed)


class FormationSource(LawSystem):
    """Gives the formation of a planned path, or of waypoints that narrow the team.

    Outputs: formation (an InternalForce a vehicle), for the controller's input of that name

    `path` is a scenario's `motion`.
    """

    def __init__(self, path: Motion, *, period: float | None = 0.002) -> None:
        if not isinstance(path, Motion) or (first := path.formations(np.zeros(1))) is None:
            raise InputError("path: must be the motion of a scenario whose formation changes")
        feed = Feed(
            first[0], lambda times: np.array(path.formations(times)).reshape(len(times), -1)
        )
        super().__init__(Block(outputs={"formation": _formation}, feed=feed, period=period))


def _moved(reference: Reference, shift: Array) -> Reference:
    names = "position", "velocity", "acceleration", "jerk", "snap"
    return replace(reference, **{k: getattr(reference, k) + shift[i] for i, k in enumerate(names)})


def _shifted(signal: Reference | Preview, shifts: Array) -> Reference | Preview:
    if isinstance(signal, Reference):
        return _moved(signal, shifts[0])
    before, after = _moved(signal.before, shifts[1]), _moved(signal.after, shifts[2])
    return replace(signal, before=before, after=after)


class PathShift(LawSystem):
    """Moves a reference or a preview, as `like` is.

    Inputs:  signal; shifts (of position through snap: now, and at the preview's two times)
    Outputs: signal
    """

    def __init__(self, like: Reference | Preview) -> None:
        inputs = {"signal": like, "shifts": np.zeros((3, 5, 3))}
        super().__init__(Block(inputs=inputs, outputs={"signal": _shifted}))
