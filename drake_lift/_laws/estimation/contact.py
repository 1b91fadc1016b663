"""Tells when a cable is slack or a body is on the ground, and when nobody can tell."""

from dataclasses import replace

import numpy as np

from drake_lift._compile.kalman import Update
from drake_lift._laws.estimation.belief import link_lengths
from drake_lift._laws.estimation.measurement import by_body
from drake_lift._laws.estimation.motion import Contact, Push, link_tensions
from drake_lift._laws.estimation.state import ContactState, FilterSetting, FilterState
from drake_lift._laws.space.tops import surface_under, surfaces_under
from drake_lift._model.algebra import Array, Scalar, maximum, minimum, norm, where
from drake_lift._model.team import Team

# A cable is taut once its pull would have carried a free vehicle this many lengths outward.
_TAKEN_UP = 0.1
_GIVE = 0.005  # Of a cable's length. It shortens by about this much as it is unloaded.
_CLEAR = 0.01  # m. Higher than this, and than its noise, a body is off the ground.


def within_noise(noise: Scalar) -> Scalar:
    """The height under which a body may be on the ground."""
    return _CLEAR + 3 * noise


def first_contact_state(heights: Array, *, takeoff: bool) -> ContactState:
    """A team that does not start on the ground starts with taut cables."""
    hangs = np.full(len(heights) - 1, float(not takeoff))
    return ContactState(hangs, hangs, hangs, heights, float(takeoff), takeoff)


def contact_of(setting: FilterSetting, state: FilterState) -> Contact:
    contact = state.contact
    assert contact is not None
    taut = np.array([1.0 * (travel > _TAKEN_UP) for travel in contact.travels])
    heights = np.array([body.position[2] for body in state.belief.bodies.states])
    heights = heights - surfaces_under(setting.tops, state.belief.bodies.states)
    is_low, *parked = (
        contact.has_ground * (height < within_noise(setting.position_noises[min(k, 1)]))
        for k, height in enumerate(heights - contact.floors)
    )
    if setting.sees_payload:
        return Contact(contact.is_near, taut, np.array(parked), is_low, is_low, 0.0)
    pinned = is_low * (1 - minimum(*taut))  # Once every cable is taut, they show its pose.
    return Contact(contact.is_near, taut, np.array(parked), is_low, pinned, pinned)


def doubt_of(contact: Contact) -> Scalar:
    """1 while a force acts that the model does not know: of the ground, or of a cable's snap."""
    unknown = contact.holds * (1 - contact.taut * (1 - contact.is_low))
    return maximum(*unknown, *(contact.parked * (1 - contact.freed)), contact.rings)


def next_contact_state(
    team: Team,
    setting: FilterSetting,
    period: Scalar,
    state: FilterState,
    update: Update,
    push: Push,
) -> ContactState:
    """A taut link is at its length in the belief, so only the measurements can show it slack."""
    contact, belief, payload = state.contact, state.belief, state.belief.bodies.payload
    assert contact is not None
    misses = by_body(setting, team.count, update.residuals)[:, 0]  # Of the positions.
    measured = belief.bodies.spans(team, push.hooks) + misses[1:] - misses[0]
    lengths, unsure = (link_lengths(team, of.learned) for of in (belief, state.deviations))
    # Noise is drawn in every step, and so is given more deviations than the length's one error.
    deviations = 2.5 * unsure + 5 * norm(setting.position_noises)
    tensions = link_tensions(team, belief, push, contact_of(setting, state))
    tensions = where(push.seconds > 0.0, tensions, 1e-9)  # Before any push, a near cable pulls.
    rows, is_down = [], 0.0
    if not setting.sees_payload:  # It seems to sink once it has been set down.
        floor = contact.floors[0] + surface_under(setting.tops, payload.position)
        is_under = contact.has_ground * (payload.position[2] < floor - _CLEAR)
        is_down = is_under * (payload.velocity[2] < 0.0)
    for i, vehicle in enumerate(team.vehicles):
        excess, margin = norm(measured[i]) - lengths[i], _GIVE * lengths[i] + deviations[i]
        is_near, was_taut = 1.0 * (excess > -margin), contact.travels[i] > _TAKEN_UP
        # One that is longer than it was taken to be has its length measured again.
        is_longer = was_taut * (excess > margin) if setting.sees_payload else 0.0
        pulls = is_near * (tensions[i] > 0.0) * (1 - is_longer) * (1 - is_down)
        speed = contact.speeds[i] + period * tensions[i] / (vehicle.mass * lengths[i])
        travel = contact.travels[i] + period * speed
        # The caps only keep both from growing without end, long after the cable counts as taut.
        rows.append([is_near, pulls * minimum(speed, 10.0), pulls * minimum(travel, 1.0)])
    is_near, speeds, travels = np.array(rows).T
    return replace(contact, is_near=is_near, speeds=speeds, travels=travels)
