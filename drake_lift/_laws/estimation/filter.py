"""One step of the filter.

It runs as far behind the present as the latest sensor, and keeps what the vehicles have done since.
So it compares each measurement with the instant that it is of, and then predicts through that
history to the step at which its result will be used.
"""

from dataclasses import replace

import numpy as np

from drake_lift._compile.kalman import Transition, Update
from drake_lift._laws.estimation.belief import (
    as_error,
    moved,
    within_bounds,
)
from drake_lift._laws.estimation.contact import Touch, contact_of, doubt_of, next_touch
from drake_lift._laws.estimation.gust_level import next_weather
from drake_lift._laws.estimation.measurement import by_body, which_are_new
from drake_lift._laws.estimation.memory import Memory, Setting
from drake_lift._laws.estimation.motion import Contact, Push, link_tensions, pushed, spans
from drake_lift._laws.estimation.transition import gated, learnable, process_noise, stepped
from drake_lift._laws.estimation.vehicle_models import Twins, mean_rates, next_twins
from drake_lift._model.algebra import (
    E3,
    Scalar,
    cross,
    maximum,
    norm,
    rotation_matrix,
    turned,
    where,
)
from drake_lift._model.signals import Command, Delivery, Overruling, Stages, TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves


def _latest_push(
    team: Team,
    setting: Setting,
    period: Scalar,
    twins: Twins,
    measured: TeamState,
    made: tuple[Command, ...],
) -> Push:
    rows, rates = [], mean_rates(team, twins, measured)
    for vehicle, body, rate, command in zip(
        team.vehicles, measured.vehicles, rates, made, strict=True
    ):
        halfway = turned(body.quaternion, period / 2 * body.angular_velocity)
        R = rotation_matrix(command.quaternion if setting.simplified else halfway)
        hook = np.zeros(3) if vehicle.hook is None else R @ vehicle.hook
        rows.append([command.thrust * R[:, 2], command.thrust * (R @ cross(rate, E3)), hook])
    return Push(period, *np.array(rows).transpose(1, 0, 2))


def _as_one(pushes: tuple[Push, ...]) -> Push:
    seconds = sum(push.seconds for push in pushes)
    shares = [
        push.seconds / (seconds + 1e-12) * np.array([push.thrusts, push.turning]) for push in pushes
    ]
    thrusts, turning = np.sum(shares, axis=0)
    return Push(seconds, thrusts, turning, pushes[-1].hooks)


def _next_touch(
    team: Team,
    setting: Setting,
    period: Scalar,
    state: Memory,
    update: Update,
    push: Push,
    contact: Contact,
) -> Touch:
    """A taut link is at its length in the belief, so only the measurements can show it slack."""
    assert state.touch is not None
    belief, misses = state.belief, by_body(setting, team.count, update.residuals)
    measured = spans(team, belief.bodies, push.hooks) + misses[1:, 0] - misses[0, 0]
    lengths, unsure = (
        np.array(
            [
                v.link_length * own.link_length_scale
                for v, own in zip(team.vehicles, of.learned.vehicles, strict=True)
            ]
        )
        for of in (belief, state.deviations)
    )
    # Noise is drawn in every step, and so is given more deviations than the length's one error.
    margins = 2.5 * unsure + 5 * norm(setting.deviations[:, 0])
    pulls = where(push.seconds > 0.0, link_tensions(team, belief, push, contact), 1e-9)
    cables = lengths, margins, measured, pulls
    return next_touch(
        team, period, state.touch, belief.bodies.payload, *cables, setting.sees_payload
    )


def advance(
    team: Team,
    setting: Setting,
    period: Scalar,
    time: Scalar,
    state: Memory,
    update: Update,
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
    commands: tuple[Command, ...],
    adaptation: Scalar,
    orders: Stages | None,
    overruling: Overruling,
) -> Transition:
    """Corrects the belief, moves it on by the oldest push, and predicts through the others."""
    commands = map_leaves(lambda a, b: where(overruling.given, a, b), overruling.commands, commands)
    n, inputs = team.count, (measured_state, commands)
    twins, made = next_twins(team, setting.by_rate, period, time, state.twins, *inputs)
    newest = _latest_push(team, setting, period, twins, measured_state, made)
    earlier = (push for run in state.history for push in run)
    oldest, *rest = (
        *(replace(p, hooks=where(time <= 0.0, newest.hooks, p.hooks)) for p in earlier),
        newest,
    )
    history = tuple(tuple(rest.pop(0) for _ in run) for run in state.history)

    touch, contact, learning, became_taut = state.touch, None, adaptation, np.zeros(n)
    if touch is not None and orders is not None:
        sensors = setting.deviations[:, 0], setting.sees_payload
        before = contact_of(touch, state.belief, *sensors)
        touch = _next_touch(team, setting, period, state, update, oldest, before)
        touch = replace(touch, has_ground=maximum(touch.has_ground, orders.given))
        contact = contact_of(touch, state.belief, *sensors)
        learning, became_taut = (
            adaptation * (1 - doubt_of(contact)),
            contact.taut * (1 - before.taut),
        )

    flags = learnable(n, learning, state.weather.is_telling)
    belief = moved(state.belief, gated(as_error(n, update.error), flags))
    belief = within_bounds(team, belief, 1.5 * setting.vehicle_delay)
    prior, F = stepped(team, belief, oldest, contact, became_taut, flags)
    present = prior
    for run in history:
        present = pushed(team, present, _as_one(run), contact)

    is_new = which_are_new(setting, period, state, measured_state, deliveries)
    memory = Memory(
        belief=prior,
        history=history,
        twins=twins,
        last_seen=np.array([body.velocity for body in measured_state.bodies]),
        held_for=(1 - is_new) * (state.held_for + period),
        touch=touch,
        weather=next_weather(team, period, state.weather, belief, update),
        acceleration=map_leaves(lambda a, b: (a - b) / period, prior.bodies, belief.bodies),
        present=present.bodies,
        deviations=as_error(n, np.array([np.sqrt(abs(x) + 1e-30) for x in update.variances])),
        innovations=by_body(setting, n, update.innovations),
        measured=update.weights.sum(),
    )
    Q = process_noise(team, setting, oldest.seconds, contact, memory.weather)
    return Transition(memory, F, Q)
