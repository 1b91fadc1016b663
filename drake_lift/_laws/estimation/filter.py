"""One step of the filter.

It runs as far behind the present as the latest sensor, and keeps what the vehicles have done since.
So it compares each measurement with the instant that it is of, and then predicts through that
history to the step at which its result will be used.
"""

from dataclasses import replace

import numpy as np

from drake_lift._compile.kalman import Transition, Update
from drake_lift._laws.estimation.belief import as_error, as_surveyed, moved, no_error, within_bounds
from drake_lift._laws.estimation.contact import contact_of, doubt_of, next_contact_state
from drake_lift._laws.estimation.gust_level import next_gust_level
from drake_lift._laws.estimation.hindsight import goes_limp, unlearned
from drake_lift._laws.estimation.measurement import by_body, suspected, which_are_new
from drake_lift._laws.estimation.motion import Push, pushed, within_the_rod
from drake_lift._laws.estimation.state import FilterSetting, FilterState
from drake_lift._laws.estimation.transition import gated, learnable, process_noise, stepped
from drake_lift._laws.estimation.vehicle_models import VehicleModels, mean_rates, next_models
from drake_lift._laws.survey.records import Unsure
from drake_lift._model.algebra import E3, Scalar, cross, maximum, rotation_matrix, turned, where
from drake_lift._model.signals import Command, Delivery, Health, Overruling, Stages, TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import flatten, map_leaves

# s. A load that is let go in the air bounces for so long on cables, which the model takes as rigid.
_RINGING = 0.15


def _latest_push(
    team: Team,
    setting: FilterSetting,
    period: Scalar,
    models: VehicleModels,
    measured: TeamState,
    made: tuple[Command, ...],
) -> Push:
    rows, rates = [], mean_rates(team, models, measured)
    parts = zip(team.vehicles, measured.vehicles, rates, made, strict=True)
    for vehicle, body, rate, command in parts:
        halfway = turned(body.quaternion, period / 2 * body.angular_velocity)
        R = rotation_matrix(command.quaternion if setting.simplified else halfway)
        hook = np.zeros(3) if vehicle.hook is None else R @ vehicle.hook
        rows.append([command.thrust * R[:, 2], command.thrust * (R @ cross(rate, E3)), hook])
    return Push(period, *np.array(rows).transpose(1, 0, 2))


def _as_one(pushes: tuple[Push, ...]) -> Push:
    seconds = sum(push.seconds for push in pushes)
    shares = [p.seconds / (seconds + 1e-12) * np.array([p.thrusts, p.turning]) for p in pushes]
    thrusts, turning = np.sum(shares, axis=0)
    return Push(seconds, thrusts, turning, pushes[-1].hooks)


def advance(
    team: Team,
    setting: FilterSetting,
    period: Scalar,
    time: Scalar,
    state: FilterState,
    update: Update,
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
    commands: tuple[Command, ...],
    adaptation: Scalar,
    orders: Stages | None,
    overruling: Overruling,
    unsure: Unsure | None,
    health: Health | None,
) -> Transition:
    """Corrects the belief, moves it on by the oldest push, and predicts through the others."""
    commands = map_leaves(lambda a, b: where(overruling.given, a, b), overruling.commands, commands)
    suspicion = suspected(setting, period, state, measured_state, deliveries)
    n, inputs = team.count, (measured_state, commands)
    models, made = next_models(team, setting.by_rate, period, time, state.models, *inputs)
    if health is not None:
        pairs = zip(made, health.strengths, strict=True)
        made = tuple(replace(own, thrust=own.thrust * strength) for own, strength in pairs)
        team = team.model_copy(update={"payload": team.payload.scaled(health.payload_mass_scale)})
    newest = _latest_push(team, setting, period, models, measured_state, made)
    earlier = (push for run in state.history for push in run)
    earlier = (replace(p, hooks=where(time <= 0.0, newest.hooks, p.hooks)) for p in earlier)
    oldest, *rest = *earlier, newest
    history = tuple(tuple(rest.pop(0) for _ in run) for run in state.history)

    contact, learning, became_taut, is_limp = None, adaptation, np.zeros(n), 0.0
    health = health or Health.of_team(n)
    attached = health.attached
    if state.contact is not None and orders is not None:
        before = contact_of(setting, state)
        after = next_contact_state(team, setting, period, state, update, oldest)
        after = replace(after, has_ground=maximum(after.has_ground, orders.given))
        if unsure is not None:
            belief = as_surveyed(state.belief, unsure.thrust_scales, unsure.winds)
            state = replace(state, belief=belief)
        # A cable whose length is in doubt is as long as its span.
        unsure = unsure or Unsure.of_team(n)
        is_near = attached * where(unsure.lengths, 1.0, after.is_near)
        travels = attached * where(unsure.lengths, 0.0, after.travels)
        state = replace(state, contact=replace(after, is_near=is_near, travels=travels))
        contact = contact_of(setting, state)
        is_low = where(unsure.floor, 1.0, contact.is_low)
        contact = replace(
            contact, is_low=is_low, is_quick=float(setting.is_wary), freed=1 - attached
        )
        if suspicion is not None:
            rings = 1.0 * (time < setting.vehicle_delay + _RINGING)
            contact, is_limp = replace(contact, rings=rings), goes_limp(before, contact)
        learning = adaptation * (1 - doubt_of(contact))
        became_taut = contact.taut * (1 - before.taut) + unsure.lengths

    flags = learnable(attached, learning, state.gust_level.is_telling)
    belief = moved(state.belief, gated(as_error(n, update.error), flags))
    # Attitudes are no later than positions. Half as much again leaves the estimate some room.
    belief = within_bounds(team, belief, 1.5 * setting.vehicle_delay)
    if contact is not None and setting.is_wary:
        belief = replace(belief, learned=within_the_rod(team, belief.learned))
    guessed = belief.learned
    if (hindsight := state.hindsight) is not None:
        hindsight, learned = unlearned(period, hindsight, health, is_limp, belief.learned)
        belief = replace(belief, learned=learned)
    prior, F = stepped(team, belief, oldest, contact, became_taut, flags)
    present = prior
    for run in history:
        present = pushed(team, present, _as_one(run), contact)

    is_new = which_are_new(setting, period, state, measured_state, deliveries)
    following = FilterState(
        belief=prior,
        history=history,
        models=models,
        last_seen=np.array([body.velocity for body in measured_state.bodies]),
        held_for=(1 - is_new) * (state.held_for + period),
        contact=state.contact,
        gust_level=next_gust_level(team, period, state.gust_level, belief, update),
        acceleration=map_leaves(lambda a, b: (a - b) / period, prior.bodies, belief.bodies),
        present=present.bodies,
        deviations=as_error(n, np.array([np.sqrt(abs(x) + 1e-30) for x in update.variances])),
        innovations=by_body(setting, n, update.innovations),
        measured=update.weights.sum(),
        hindsight=hindsight,
        suspicion=suspicion,
    )
    Q = process_noise(team, setting, oldest.seconds, contact, following.gust_level)
    # A guess that has been taken back may yet have been right.
    change = map_leaves(np.subtract, guessed, belief.learned)
    dropped = is_limp * flatten(replace(no_error(n), learned=change))
    return Transition(following, F, Q + np.diag(dropped * dropped))
