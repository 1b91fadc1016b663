"""A landing without the controller, in which each vehicle holds a place that sinks.

It needs only the vehicles' own poses, and bears delays that the controller does not. The load
touches down first. Each vehicle then glides outward on its slack cable, clear of the load.
"""

import numpy as np

from drake_lift._diagram.supervision.observation import Observation
from drake_lift._laws.compensation.sharing import outward
from drake_lift._laws.paths.mission import slowness
from drake_lift._laws.survey.records import CableFault
from drake_lift._model.algebra import Array
from drake_lift._model.team import Team

# m/s, on a cable of a metre: at most, and at the floor. Between them it falls with the height.
_FASTEST, _SLOWEST, _FLARE = 0.3, 0.12, 1.0
# In lengths of its cable: a vehicle glides outward once it is this low, which is after even a short
# cable has gone slack. It goes a width clear of the load, but no further than the second.
_SLACK, _FURTHEST = 0.7, 0.55
_NEARLY_TAUT = 0.85  # Of a cable that is short or crossed. It stops there, with room to overshoot.
_GLIDE = 1.5  # Outward over downward. It is clear of the load before it is level with it.
_APART = 1.1  # Widths. Vehicles that are nearer to each other glide outward at any height.
# A loop that has learned its hook's pull tilts its vehicle inward as the cable goes slack. So once
# the load is down, they edge out to this many times as far, on a slope that keeps any cable slack.
_ROOMIER, _EDGING = 2.5, 0.5
_SAG = 0.15  # Of a cable. A vehicle that holds by itself sinks by less as it takes over.
_TOUCHING = 0.02  # m. From here it drops.
GEAR = 0.1  # m. Landing gear makes a vehicle stand higher than its size suggests.
_RESTING = 0.6  # Of its weight. A low vehicle that needs less thrust than this is standing.


class Descent:
    """`noise` is that of the vehicles' positions."""

    def __init__(self, team: Team, noise: float) -> None:
        self._team, self._noise = team, 2 * noise
        self._lengths = np.array([vehicle.link_length for vehicle in team.vehicles])
        self._widths = np.array([vehicle.width for vehicle in team.vehicles])
        self._weights = team.gravity * np.array([vehicle.mass for vehicle in team.vehicles])
        self._outward, self._arms = outward(team), team.attachments - team.attachments.mean(0)
        reaches = np.sum(self._outward * self._arms, 1)
        widest, edges = self._widths.max(), abs(outward(team)) @ team.payload.size
        self._clear = np.minimum(edges / 2 + widest, reaches + _FURTHEST * self._lengths)
        self._apart = _APART * widest / (2 * np.sin(np.pi / max(team.count, 2)))  # In a ring.
        self._above, self._sag = self._lengths + team.attachments[:, 2], _SAG * self._lengths.max()
        self._pace, self._floors = slowness(self._lengths.max()), team.resting_heights

    def _heights(self, seen: Observation) -> Array:
        return seen.heights[1:] - self._floors[1:]

    def are_low(self, seen: Observation) -> Array:
        """No higher than they could stand, on the load too."""
        return self._heights(seen) < GEAR + 2 * self._floors[0] + self._noise

    def are_standing(self, seen: Observation) -> Array:
        return self.are_low(seen) & (seen.vitals["thrust"] < _RESTING * self._weights)

    def shortfall(self, leads: Array, seen: Observation) -> float:
        """By how much a vehicle that `leads` is lower than all the others, beyond a sag."""
        if leads.all() or not leads.any():
            return 0.0
        drops = self._above - seen.bodies["position"][1:, 2]
        return max(float(drops[leads].max() - drops[~leads].max()) - self._sag, 0.0)

    def are_down(self, seen: Observation) -> Array:
        """One that is tilted touches with its edge. A cable may hold it so, until it tips over."""
        chords = np.linalg.norm(seen.bodies["quaternion"][1:, 1:3], axis=1)  # sin(tilt / 2)
        edges = self._heights(seen) - self._widths * np.minimum(chords, 0.5)
        return self.are_standing(seen) | (edges < _TOUCHING + self._noise)

    def _reaches(self, seen: Observation) -> Array:
        """How far out the cables let the vehicles go, as the take-off has found them."""
        found, own = seen.surveyed, np.arange(self._team.count)
        ends = np.where(found["finding"] == CableFault.CROSSED, found["attachment"] - 1, own)
        scales = np.where(found["finding"] == CableFault.SHORT, found["link_length_scale"], 1.0)
        arms, spans = self._arms[ends.astype(int)], _NEARLY_TAUT * scales * self._lengths
        ahead = np.sum(self._outward * arms, 1)
        return ahead + np.sqrt(np.maximum(spans**2 + ahead**2 - np.sum(arms**2, 1), 0.0))

    def velocities(self, seen: Observation, *, is_grounded: bool) -> Array:
        heights, places = self._heights(seen), seen.bodies["position"][1:] * [1, 1, 0]
        speeds = np.clip(heights / _FLARE, _SLOWEST, _FASTEST * self._pace)
        offsets = places - places.mean(axis=0)
        radii = np.linalg.norm(offsets, axis=1) + 1e-9
        is_slack = heights < self._floors[0] + _SLACK * self._lengths
        clear = np.minimum(self._clear, self._reaches(seen))
        is_in = radii < np.where(is_slack, clear, self._apart)
        is_near = is_grounded & (radii < np.minimum(clear, _ROOMIER * self._apart))
        glides = np.maximum(_GLIDE * is_in, _EDGING * is_near)
        return speeds[:, None] * ((glides / radii)[:, None] * offsets - [0, 0, 1])
