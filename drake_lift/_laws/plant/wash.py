"""The wake under a quadrotor, as the round jet that Bauersfeld et al. fitted to measurements."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.rigid_body import point_motion
from drake_lift._model.algebra import Array, Scalar, clip, cross, maximum, norm
from drake_lift._model.signals import BodyState, Command, Loads, TeamState, Wrench
from drake_lift._model.team import Team

_DENSITY, _ROTORS = 1.225, 4  # kg/m³
# The jet's constants of decay and of spread; and how far above the rotors it seems to start, and
# how far below them their four wakes have merged, in spans between opposite rotors.
_DECAY, _SPREAD, _ORIGIN, _MERGED = 10.11, 0.07668, 5.817, 2.5
_MOST_PATCHES = 6  # Along a side of the payload. Each costs a wake of every vehicle.


def drag_from_above(team: Team) -> Array:
    """That of each body's top, as `usual_drag` is of its side."""
    sizes = [team.payload.size, *(vehicle.size for vehicle in team.vehicles)]
    return np.array([0.65 * size[0] * size[1] for size in sizes])


@dataclass(frozen=True)
class Wash:
    spans: Array  # m, between each vehicle's opposite rotors.
    radii: Array  # m, of its rotors.
    patches: Array  # The middles of equal parts of the payload's top.
    wind: Array  # Steady.
    drag: Array  # As an Air has it.

    @classmethod
    def of(cls, team: Team, wind: Array, drag: Array) -> "Wash":
        """No patch is much wider than a wake is where it meets the payload."""
        arms, size = np.array([v.width / 3 for v in team.vehicles]), team.payload.size
        radii = [v.rotor_radius or arm / 2 for v, arm in zip(team.vehicles, arms, strict=True)]
        width = _SPREAD * (min(v.link_length for v in team.vehicles) + _ORIGIN * 2 * arms.min())
        xs, ys = (
            side * ((np.arange(count) + 0.5) / count - 0.5)
            for side in size[:2]
            for count in [min(int(np.ceil(side / width)), _MOST_PATCHES)]
        )
        top = 0.0 if team.payload.is_point else size[2] / 2
        patches = np.array([[x, y, top] for x in xs for y in ys])
        return cls(2 * arms, np.array(radii), patches, wind, drag)


def wake(span: Scalar, radius: Scalar, thrust: Scalar, body: BodyState, point: Array) -> Array:
    """The air's velocity. Nearer than the fit reaches, it fades to nothing at the rotors' level."""
    down, offset = -body.rotation[:, 2], point - body.position
    below = down @ offset
    aside, fade = offset - below * down, clip(below / (_MERGED * span), 0.0, 1.0)
    along = maximum(below / span, _MERGED) + _ORIGIN
    hover = np.sqrt(maximum(thrust, 1e-9) / (2 * _DENSITY * np.pi * radius**2 * _ROTORS))
    shape = 1 + (np.sqrt(2) - 1) * (aside @ aside) / (_SPREAD * along * span) ** 2
    return fade * (2 - fade) * _DECAY * hover / along / shape**2 * down


def with_wash(
    wash: Wash, team_state: TeamState, commands: tuple[Command, ...], loads: Loads
) -> Loads:
    """Adds by how much the wakes change c ‖w − v‖ (w − v). The gusts are left out of that."""
    sources = list(zip(wash.spans, wash.radii, commands, team_state.vehicles, strict=True))

    def push(c: Scalar, point: Array, velocity: Array, but: int | None = None) -> Array:
        blowing = calm = wash.wind - velocity
        for i, (span, radius, command, body) in enumerate(sources):
            if i != but:
                blowing = blowing + wake(span, radius, command.thrust, body, point)
        return c * (norm(blowing) * blowing - norm(calm) * calm)

    payload, force, moment = team_state.payload, loads.payload.force, loads.payload.moment
    for patch in wash.patches:
        own = push(wash.drag[0] / len(wash.patches), *point_motion(payload, patch))
        force, moment = force + own, moment + cross(patch, own @ payload.rotation)
    vehicles = tuple(
        replace(load, force=load.force + push(wash.drag[i + 1], body.position, body.velocity, i))
        for i, (load, body) in enumerate(zip(loads.vehicles, team_state.vehicles, strict=True))
    )
    return replace(loads, payload=Wrench(force, moment), vehicles=vehicles)
