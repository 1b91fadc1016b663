"""Checks a scenario's closed loop at hover: its stability, its margins, and its noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from drake_lift._design.corners import formations_on
from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._design.hover.equilibrium import NoEquilibrium
from drake_lift._design.hover.loop import UNDAMPED, HoverLoop, least_damping
from drake_lift._diagram.rig.parts import Parts, Rig, World
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command
from drake_lift._model.team import Team

# Nobody knows a rig's delay or its thrust better than this.
_LEAST_DELAY_MARGIN, _LEAST_GAIN_MARGIN = 0.002, 1.05
_TILT_STEP = 30.0  # Degrees. The gains are designed for links that lean by half of this.
_LOST = 0.1  # Links, or radians. An estimate that is less certain is of no use.
_NOISIEST = 0.1  # Links. The payload's RMS error from noise alone.


class LoopCheck:
    """Of the true team, under its steady loads. `faults` says why it should not be flown."""

    def __init__(self, rig: Rig, world: World, pose: Array, gains: Gains) -> None:
        self.warnings: list[str] = []
        try:
            self._loop = HoverLoop(rig, world, pose, gains)
        except NoEquilibrium as error:
            self._loop = HoverLoop(rig, world, pose, gains, settled=False)
            self.warnings.append(f"{error}. The margins are of the hover that it should reach")
        self.stable = self._loop.is_stable()
        self.only_drifts = not self.stable and self._loop.eigenvalues()[0].real < UNDAMPED
        self.unobserved = [] if rig.sensing.sees_payload else self._unobserved(rig.team)
        self.faults = (
            self._thin_margins() + self._noise(rig.team) if self.stable else [self._growth()]
        )

    def margins(self) -> dict[str, Any]:
        """The loop's fields of a Feasibility."""
        if not self.stable:
            return {"stable": False}
        return {
            "stable": True,
            "least_damping": least_damping(self._loop.eigenvalues()),
            "delay_margin": self._loop.delay_margin(),
            "gain_margins": self._loop.gain_margins(),
            "noise_error": self._loop.noise_deviations[0],
        }

    def _unobserved(self, team: Team) -> list[str]:
        """What the vehicles cannot show of a payload that has no sensor."""
        assert self._loop.filter is not None
        position, attitude = np.split(self._loop.filter.pose_deviations, 2)
        if (worst := position.max()) > _LOST * min(v.link_length for v in team.vehicles):
            what = f"position cannot be observed to better than {worst:.2g} m"
        elif len(team.free_axes) == 1:
            what = "turn about the line of its attachments cannot be observed"
        elif attitude.max() > _LOST and not team.payload.is_point:
            what = f"attitude cannot be observed to better than {np.degrees(attitude.max()):.0f}°"
        else:
            return []
        advice = "Measure it, or hang it from three or more attachments that are well apart"
        return [f"with no sensor on it, the payload's {what}. {advice}"]

    def _growth(self) -> str:
        pole = self._loop.eigenvalues()[0]
        swinging = f", and swings at {abs(pole.imag) / (2 * np.pi):.2g} Hz" if pole.imag else ""
        return f"the loop is unstable at hover: a mode grows at {pole.real:.2g}/s{swinging}"

    def _thin_margins(self) -> list[str]:
        percent = f"{100 * (_LEAST_GAIN_MARGIN - 1):.0f}%"
        changes = {
            f"{1000 * _LEAST_DELAY_MARGIN:g} ms more delay": (_LEAST_DELAY_MARGIN, 1.0),
            f"{percent} more thrust": (0.0, _LEAST_GAIN_MARGIN),
            f"{percent} less thrust": (0.0, 1 / _LEAST_GAIN_MARGIN),
        }
        thin = [name for name, change in changes.items() if not self._loop.is_stable(*change)]
        return [f"{' or '.join(thin)} would make the loop unstable"] if thin else []

    def _noise(self, team: Team) -> list[str]:
        error, deviations = self._loop.noise_deviations
        if error > _NOISIEST * min(vehicle.link_length for vehicle in team.vehicles):
            return [f"the sensors' noise alone moves the payload by {error:.2g} m RMS"]
        for i, (vehicle, hover) in enumerate(
            zip(team.vehicles, self._loop.hover.commands, strict=True)
        ):
            jitter = Command.from_vector(deviations[i])
            rotors = np.linalg.norm([jitter.thrust, *jitter.moment[:2] * np.sqrt(2) / vehicle.arm])
            # The rotors are then at a limit for a third of the time.
            if vehicle.max_thrust and rotors > min(hover.thrust, vehicle.max_thrust - hover.thrust):
                return [f"the sensors' noise saturates the rotors of vehicle {i + 1}"]
        return []


def unstable_poses(parts: Parts, gains: Gains) -> Iterator[str]:
    """The least tilt on the path at which the loop could not hover, among a few that are tried."""
    rig, world, course = parts
    poses = course.motion.sample(np.linspace(0, course.duration, 200))[:, 0]
    tilts = np.degrees(np.arccos(np.cos(poses[:, 3]) * np.cos(poses[:, 4])))
    for tilt in np.arange(tilts.max(), tilts[0] + _TILT_STEP / 2, -_TILT_STEP)[::-1]:
        pose = poses[row := np.abs(tilts - tilt).argmin()]
        if why_it_cannot_hover(rig, world, pose):  # It may pass through such a pose at speed.
            continue
        if not HoverLoop(rig, world, pose, gains, settled=False).is_stable():
            yield f"the loop is unstable while the load is held at {tilts[row]:.0f}° of tilt"
            return


def unstable_formations(parts: Parts, gains: Gains) -> Iterator[str]:
    """The team may fly through such a formation, but would be lost if it were told to hold."""
    rig, world, course = parts
    for corner in formations_on(rig, course):
        loop = HoverLoop(corner.formed(rig), world, corner.pose, gains, settled=False)
        if (growth := loop.eigenvalues()[0].real) > UNDAMPED:
            cause = f"a mode grows at {growth:.2g}/s"
            yield f"the team could not stop in one of the formations on its way, where {cause}"
            return
