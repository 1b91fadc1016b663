"""The measurement of the team's state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._compile.block import Block, Feed
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._laws.plant.sensing import (
    delay_taps,
    on_channels,
    pade,
    remote_values,
    with_noise,
    with_remote_values,
)
from drake_lift._model.algebra import Array, where
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState, TeamState

# Delay lines come in a few lengths, so that a change of delay seldom needs a new kernel.
_SHORTEST_LINE = 16
_DRAWS_A_BLOCK = 250  # Steps that share a generator. A change would change every seed's noise.


@dataclass(frozen=True)
class _Chance:
    """What is drawn for one control step."""

    normals: Array  # Four rows a body.
    due: Array  # 1 if the payload is measured in this step, and likewise the vehicles.


@dataclass(frozen=True)
class _Past:
    line: Array | None  # The remote values of past steps, newest first. None without a delay.
    held: Array | None  # Those of the latest measurement. None without a rate.


def _chance(seed: int, period: float, bodies: int, rates: list[float]) -> Feed:
    """It depends on the seed and the step alone, in whatever order steps are read."""

    def sample(times: Array) -> Array:
        steps = np.floor(times / period + 1e-6).astype(int)
        blocks, rows = np.divmod(steps, _DRAWS_A_BLOCK)
        numbers, places = np.unique(blocks, return_inverse=True)
        draws = np.empty((len(numbers), _DRAWS_A_BLOCK, 12 * bodies))
        for k, number in enumerate(numbers):
            needed = draws[k, : rows[places == k].max() + 1]
            np.random.default_rng([seed, abs(number)]).standard_normal(out=needed)
        now, before = (np.floor(np.outer(k * period, rates) + 1e-6) for k in (steps, steps - 1))
        return np.hstack([draws[places, rows], now > before])

    return Feed(_Chance(np.zeros((bodies, 4, 3)), np.zeros(2)), sample)


def _measured(
    taps: Array,
    deviations: Array,
    unseen: BodyState | None,
    state: _Past,
    team_state: TeamState,
    feed: _Chance,
) -> TeamState:
    count = len(team_state.vehicles)
    if state.line is not None:
        past = np.vstack([remote_values(team_state), state.line])
        team_state = with_remote_values(team_state, (on_channels(taps, count).T * past).sum(axis=0))
    measured = with_noise(team_state, deviations, feed.normals)
    measured = measured if unseen is None else replace(measured, payload=unseen)
    if state.held is None:
        return measured
    due = on_channels(feed.due, count)
    return with_remote_values(measured, where(due, remote_values(measured), state.held))


def _remember(state: _Past, team_state: TeamState, measured: TeamState) -> _Past:
    if state.held is not None:
        state = replace(state, held=remote_values(measured))
    if state.line is not None:
        state = replace(state, line=np.vstack([remote_values(team_state), state.line[:-1]]))
    return state


def _as_measured(measured: TeamState) -> TeamState:
    return measured


def _sampled(sensing: Sensing, initial: TeamState, seed: int, period: float) -> Block:
    payload, vehicles = sensors = sensing.sensors
    count, first = len(initial.vehicles), remote_values(initial)
    steps = [sensor.delay / period for sensor in sensors]
    length = 2 ** math.ceil(math.log2(max(*steps, _SHORTEST_LINE))) if any(steps) else 0
    held = any(sensor.hold(period) for sensor in sensors)
    memory = _Past(np.tile(first, (length, 1)) if length else None, first if held else None)
    return Block(
        parameters={
            "taps": np.array([delay_taps(own, length + 1) for own in steps]),
            "deviations": np.array([payload.deviations, *[vehicles.deviations] * count]),
            "unseen": None if sensing.sees_payload else initial.payload,
        },
        inputs={"team_state": initial},
        feed=_chance(seed, period, 1 + count, [sensor.rate or 1 / period for sensor in sensors]),
        derived={"measured": _measured},
        outputs={"measured_state": _as_measured},
        state=memory,
        update=_remember,
        period=period,
    )


def _is_late(delays: Array) -> Array:
    return np.array([1.0 * (delay > 0.0) for delay in delays])


def _pade_output(delays: Array, state: Array, team_state: TeamState) -> TeamState:
    *_, C = pade(1.0)
    late = _is_late(delays) * (C @ state)
    return with_remote_values(team_state, late + remote_values(team_state))


def _pade_rates(delays: Array, state: Array, team_state: TeamState) -> Array:
    A, B, _ = pade(1.0)
    divisors = where(_is_late(delays), delays, 1.0)
    return (A @ state + np.outer(B, remote_values(team_state))) / divisors


def _exact(team_state: TeamState) -> TeamState:
    return team_state


def _continuous(sensing: Sensing, initial: TeamState) -> Block:
    if sensing.is_sampled:
        raise InputError("sensing: noise needs a period, at which it is drawn, and so does a rate")
    if sensing.is_ideal:
        return Block(inputs={"team_state": initial}, outputs={"measured_state": _exact})
    delays = np.array([sensor.delay for sensor in sensing.sensors])
    return Block(
        parameters={"delays": on_channels(delays, len(initial.vehicles))},
        inputs={"team_state": initial},
        outputs={"measured_state": _pade_output},
        state=np.outer([1.0, 0.0], remote_values(initial)),
        rates=_pade_rates,
    )


class Sensors(LawSystem):
    """Delays the team's state, adds Gaussian noise drawn from `seed`, and holds each sample.

    Inputs:  team_state (TeamState)
    Outputs: measured_state (TeamState)

    The delay and the rate spare each vehicle's own attitude and body rates, which are measured on
    board. The output shows `initial` until the delay has passed. A continuous system has no noise
    and no rate, and approximates the delay. A payload with no sensor stays as in `initial`.
    """

    def __init__(
        self, sensing: Sensing, initial: TeamState, *, seed: int = 0, period: float | None = 0.002
    ) -> None:
        if period is None:
            super().__init__(_continuous(sensing, initial))
        else:
            super().__init__(_sampled(sensing, initial, seed, period))
