"""Episodes of a scenario, side by side on the compiled engine."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drake_lift._compile.c_cache import CompilerError
from drake_lift._compile.fleet import Fleet
from drake_lift._compile.processor import most_lanes
from drake_lift._diagram.compiled.netlist import Netlist
from drake_lift._diagram.compiled.readout import Readout
from drake_lift._diagram.rig.parts import Parts
from drake_lift._diagram.wiring.lifetime import dismantle
from drake_lift._laws.space.solids import lengths
from drake_lift._laws.space.surroundings import Outline, separations
from drake_lift._model.algebra import Array
from drake_lift._model.checked import ZERO
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._model.signals import Reference, TeamState
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.files import load_scenario
from drake_lift._scenario.scenario import Scenario, given_keys, take_apart, with_keys_set
from drake_lift._studies.learning.policy import Action, Observe, Seat
from drake_lift._studies.log.recorder import COLLIDED, DIVERGED, too_far
from drake_lift._studies.planning import with_plan
from drake_lift._studies.sweep.campaign import Variations
from drake_lift._studies.sweep.worker import OF_THE_WORLD, section_of

Reward = Callable[[TeamState, Reference, Array], Array]

FURTHEST = 1e4  # In any unit. An observation is cut off there, as Gymnasium wants bounds.
_AHEAD = 250  # Control steps whose noise and reference are worked out at once, as noise is drawn.
_NEAR, _EFFORT = 0.1, 0.05  # m, and the cost of the greatest action. A reward is at most 1.
_FIXED = "obstacles", "room", "trajectory", "control"


def usual_reward(state: TeamState, reference: Reference, action: Array) -> Array:
    """It is positive near the path, so that no agent gains by ending an episode."""
    error = lengths(state.payload.position - reference.position)
    return np.asarray((1 - _EFFORT * np.mean(action**2, axis=-1)) / (1 + error / _NEAR))


class Moment(NamedTuple):
    """A row an episode. A `status` is empty for as long as all goes well."""

    observation: Array
    state: Array  # The true one.
    reference: Array
    status: Array
    is_timed_out: Array


class Episodes:
    """Each has the scenario's gains, and its own seed and values of the keys that `vary`."""

    def __init__(
        self,
        count: int,
        scenario: Scenario | str | Path,
        action: Action,
        rate: float,
        vary: Mapping[str, Sequence[float]],
        observe: Observe | None,
    ) -> None:
        stated = with_plan(scenario if isinstance(scenario, Scenario) else load_scenario(scenario))
        self._variations = Variations.checked(stated, vary, {}, 0)
        for key in (key for key in vary if section_of(key) in _FIXED):
            raise InputError(f"cannot vary {key}: episodes share their {section_of(key)}")
        self._is_told = any(section_of(key) not in OF_THE_WORLD for key in vary)
        self.scenario = stated.with_gains(design_gains(stated))
        self._options = action, rate, observe
        self._last: Scenario | None = None
        self._parts, _ = self._drawn({})
        self.seat, self._first = self._read(self.scenario, self._parts)
        try:
            self._fleet, self._trial = (
                Fleet(self._first.network, size, most_lanes()) for size in (count, 1)
            )
        except CompilerError as error:
            raise InputError(f"an environment runs as compiled code, but {error}") from None
        self._ahead = self.seat.steps * -(-_AHEAD // self.seat.steps)
        self._feeds = np.zeros((count, self._ahead, self._first.network.sizes.feed))
        self._readouts, self._rows = [self._first] * count, np.zeros((count, 0))
        self._steps, self._lasts, self._limits = np.zeros((3, count))

    def _drawn(self, changes: Mapping[str, Any]) -> tuple[Parts, Scenario]:
        """The last one lends what the changes do not bear on."""
        self._last = with_keys_set(given_keys(self.scenario), changes, self._last)
        return take_apart(self._last), self._last

    def _read(self, scenario: Scenario, parts: Parts) -> tuple[Seat, Readout]:
        seat = Seat.of(parts.rig, *self._options)
        loop = seat.loop(scenario, parts, seat.box(None))
        ports = map(loop.GetOutputPort, ("observation", "team_state", "reference"))
        readout = Readout.of(loop, Netlist(loop, ports))
        dismantle(loop)
        return seat, readout

    def _readout(self, scenario: Scenario, parts: Parts) -> Readout:
        if not self._is_told and (readout := self._first.in_the_world_of(parts)):
            return readout
        if (readout := self._read(scenario, parts)[1]).network != self._first.network:
            keys = ", ".join(self._variations.keys)
            raise InputError(f"cannot vary {keys} so far: some values call for other boxes")
        return readout

    def _feed(self, index: int) -> None:
        steps = self._steps[index] + 1 + np.arange(self._ahead)
        self._feeds[index] = self._readouts[index].feeds(steps * self.seat.period)

    def begin(self, index: int, rng: np.random.Generator) -> dict[str, Any]:
        """Flies its first control step, with no action. Gives the keys that it has changed."""
        changes = replace(self._variations, seed=int(rng.integers(2**63))).changes(1)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            parts, scenario = self._drawn(changes)
            readout = self._readouts[index] = self._readout(scenario, parts)
        self._trial.embark(0, readout.parameters, readout.initial_state)
        (row,) = self._trial.fly_on(readout.feeds(np.zeros(1))[None])
        self._fleet.embark(index, readout.parameters, self._trial.state_of(0))
        if not self._rows.size:
            self._rows = np.tile(row, (len(self._rows), 1))
        self._rows[index], self._steps[index] = row, 0
        self._lasts[index] = round(scenario.duration / self.seat.period)
        away = lengths(parts.course.start[:3] - parts.course.first_pose[:3])
        self._limits[index] = too_far(scenario) + 2 * away
        self._feed(index)
        return changes

    def act(self, actions: Array) -> None:
        each, steps = np.arange(len(actions))[:, None], self.seat.steps
        rows = (self._steps[:, None] % self._ahead).astype(int) + np.arange(steps)
        self._fleet.set_states(self._first.state_of("controller", "policy"), actions)
        self._rows = self._fleet.fly_on(self._feeds[each, rows])
        self._steps += steps
        for index in np.flatnonzero(self._steps % self._ahead == 0):
            self._feed(int(index))

    def _have_touched(self, state: TeamState) -> Array:
        """As in any flight, two vehicles count only among obstacles."""
        team, things = self._parts.rig.team, self._parts.rig.surroundings.obstacles
        if not things:
            return np.zeros(len(self._rows), bool)
        pairs = zip(team.vehicles, state.vehicles, strict=True)
        arms = np.stack([b.rotation @ (ZERO if v.hook is None else v.hook) for v, b in pairs], 1)
        centres = np.stack([body.position for body in state.vehicles], axis=1)
        outline = Outline(state.payload.position, state.payload.rotation, centres, centres + arms)
        gaps = things.gaps(team, outline, beyond=1e-6).size
        return np.minimum(gaps, separations(team, outline).size if team.count > 1 else 0.0) < 0

    def now(self) -> Moment:
        rows = np.clip(np.nan_to_num(self._rows), -FURTHEST, FURTHEST)
        observation, states, references = np.split(rows, [self.seat.sizes[0], -Reference.size()], 1)
        state = TeamState.from_vector(states)
        is_lost = ~np.isfinite(self._rows).all(axis=1)
        is_lost |= lengths(state.payload.position - references[:, :3]) > self._limits
        for body in state.vehicles:
            is_lost |= lengths(body.quaternion[:, 1:3]) ** 2 > 0.5  # That is sin²(tilt / 2).
        status = np.where(self._have_touched(state), COLLIDED, np.where(is_lost, DIVERGED, ""))
        is_timed_out = (self._steps >= self._lasts) & (status == "")
        return Moment(observation.astype(np.float32), states, references, status, is_timed_out)
