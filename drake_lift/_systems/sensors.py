"""The measurement of the team's state."""

import math
from dataclasses import replace

import numpy as np

from drake_lift._kernel.block import Block, Feed
from drake_lift._laws.sensing import delay_taps, pade, remote_values, with_noise, with_remote_values
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.signals import TeamState
from drake_lift._scenario.sections import Sensing
from drake_lift._systems.law_system import LawSystem

# Delay lines come in a few lengths, so that a change of delay seldom needs a new kernel.
_SHORTEST_LINE = 16
_DRAWS_A_BLOCK = 250


def _normal_draws(seed: int, period: float, bodies: int) -> Feed:
    """Unit normals that depend on the seed and the step alone, in whatever order they are read."""

    def sample(times: Array) -> Array:
        blocks, rows = np.divmod(np.floor(times / period + 1e-6).astype(int), _DRAWS_A_BLOCK)
        draws = np.empty((len(times), 12 * bodies))
        for block in np.unique(blocks):
            rng, inside = np.random.default_rng([seed, abs(block)]), blocks == block
            draws[inside] = rng.standard_normal((_DRAWS_A_BLOCK, 12 * bodies))[rows[inside]]
        return draws

    return Feed(np.zeros((bodies, 4, 3)), sample)


def _sampled(
    taps: Array, deviations: Array, state: Array, team_state: TeamState, feed: Array
) -> TeamState:
    late = taps @ np.vstack([remote_values(team_state), state])
    return with_noise(with_remote_values(team_state, late), deviations, feed)


def _shift(state: Array, team_state: TeamState) -> Array:
    return np.vstack([remote_values(team_state), state[:-1]])


def _noisy(deviations: Array, team_state: TeamState, feed: Array) -> TeamState:
    return with_noise(team_state, deviations, feed)


def _pade_output(C: Array, state: Array, team_state: TeamState) -> TeamState:
    return with_remote_values(team_state, C @ state + remote_values(team_state))


def _pade_rates(A: Array, B: Array, state: Array, team_state: TeamState) -> Array:
    return A @ state + np.outer(B, remote_values(team_state))


def _exact(team_state: TeamState) -> TeamState:
    return team_state


class Sensors(LawSystem):
    """Delays the team's state and adds Gaussian noise, drawn afresh each period from `seed`.

    Inputs:  team_state (TeamState)
    Outputs: measured_state (TeamState)

    The delay spares each vehicle's own attitude and rate, and shows `initial` until it has passed.
    A continuous system has no noise, and approximates the delay.
    """

    def __init__(
        self, sensing: Sensing, initial: TeamState, *, seed: int = 0, period: float | None = 0.002
    ) -> None:
        if period is None and sensing.deviations.any():
            raise InputError("sensing: noise needs a period, at which it is drawn")
        block = Block(
            inputs={"team_state": initial}, outputs={"measured_state": _exact}, period=period
        )
        first = remote_values(initial)
        if period is not None:
            feed = _normal_draws(seed, period, 1 + len(initial.vehicles))
            noise = {"deviations": sensing.deviations}
            block = replace(block, parameters=noise, feed=feed, outputs={"measured_state": _noisy})
            if (steps := sensing.delay / period) > 0:
                length = 2 ** math.ceil(math.log2(max(steps, _SHORTEST_LINE)))
                block = replace(
                    block,
                    parameters=noise | {"taps": delay_taps(steps, length + 1)},
                    outputs={"measured_state": _sampled},
                    state=np.tile(first, (length, 1)),
                    update=_shift,
                )
        elif sensing.delay > 0:
            block = replace(
                block,
                parameters=dict(zip("ABC", pade(sensing.delay), strict=True)),
                outputs={"measured_state": _pade_output},
                state=np.outer([1.0, 0.0], first),
                rates=_pade_rates,
            )
        super().__init__(block)
