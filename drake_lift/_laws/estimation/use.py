"""What the controller does with what has been learned."""

from dataclasses import replace

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._laws.estimation.motion import loads_on
from drake_lift._laws.paper.payload import nominal_wrench
from drake_lift._laws.reference import reference_rate
from drake_lift._model.algebra import Array, cross
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, Estimate, Learned, Reference, TeamState, Wrench
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves
from drake_lift._model.truth import learned_team


def easing_rates(gains: Gains, state: Learned, learned: Learned) -> Learned:
    """A lag at k_v, twice the rate of the position loop. A quicker one would whip the links."""
    return map_leaves(lambda new, old: gains.k_v * (new - old), learned, state)


def eased(state: Learned) -> Learned:
    return state


def gains_for_real_inertia(gains: Gains, learned: Learned) -> Gains:
    """The gains on position are per unit of mass already."""
    names, scale = ("k_R0", "k_Omega0"), learned.payload_mass_scale
    return gains.model_copy(update={name: getattr(gains, name) * scale for name in names})


def _along_the_path(team: Team, learned: Learned, reference: Reference) -> list[Wrench]:
    """The load on the payload and its two derivatives, about the origin that is controlled."""

    def load(ref: Reference) -> Wrench:
        R, real = ref.body.rotation, learned_team(team, learned)
        own = loads_on(team, learned, ref.velocity, np.zeros((team.count, 3))).payload
        carried = nominal_wrench(real, R, ref).force - own.force
        return Wrench(own.force, own.moment - cross(real.center_of_mass, R.T @ carried))

    return derivatives_along(reference_rate, load, reference, order=2)


def _added(estimate: Estimate, value: Array, drift: Array, drift_rate: Array) -> Estimate:
    sums = estimate.value + value, estimate.drift + drift, estimate.drift_rate + drift_rate
    return Estimate(*sums, estimate.gain)


def force_on_payload(
    team: Team, learned: Learned, reference: Reference, force_estimate: Estimate
) -> Estimate:
    return _added(force_estimate, *(w.force for w in _along_the_path(team, learned, reference)))


def moment_on_payload(
    team: Team, learned: Learned, reference: Reference, moment_estimate: Estimate
) -> Estimate:
    return _added(moment_estimate, *(w.moment for w in _along_the_path(team, learned, reference)))


def forces_on_vehicles(
    team: Team, learned: Learned, team_state: TeamState, vehicle_force_estimates: Array
) -> Array:
    velocities = np.array([body.velocity for body in team_state.vehicles])
    loads = loads_on(team, learned, team_state.payload.velocity, velocities)
    return vehicle_force_estimates + np.array([load.force for load in loads.vehicles])


def commands_for_real_rotors(
    learned: Learned, commands: tuple[Command, ...]
) -> tuple[Command, ...]:
    """Weak rotors are asked for more."""
    return tuple(
        replace(c, thrust=c.thrust / own.thrust_scale, moment=c.moment / own.thrust_scale)
        for own, c in zip(learned.vehicles, commands, strict=True)
    )
