"""Carry-v0, singly and as a vector. docs/learning.md describes the arguments."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.signals import Reference, TeamState
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.learning.episodes import FURTHEST, Episodes, Moment, Reward, usual_reward
from drake_lift._studies.learning.policy import Action, Observe

Info = dict[str, Any]


class CarryVectorEnv(VectorEnv):
    """An episode that has ended begins anew at the next step, whose action it ignores."""

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | str | Path = "narrow_crate",
        action: Action = "residual",
        rate: float = 50.0,
        vary: Mapping[str, Sequence[float]] | None = None,
        reward: Reward = usual_reward,
        observe: Observe | None = None,
        render_mode: None = None,
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs: must be at least 1, not {num_envs}")
        if render_mode is not None:
            raise InputError("render_mode: there is none. Watch a policy with run --meshcat")
        self._episodes = Episodes(num_envs, scenario, action, rate, vary or {}, observe)
        self.num_envs, self.scenario, self._reward = num_envs, self._episodes.scenario, reward
        observations, actions = self._episodes.seat.sizes
        self.single_observation_space = Box(-FURTHEST, FURTHEST, (observations,))
        self.single_action_space = Box(-1.0, 1.0, (actions,))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.generators = [np_random()[0] for _ in range(num_envs)]
        self._have_ended: Array | None = None

    def _begun(self, which: Array) -> tuple[Moment, Info]:
        """The info has the keys that each new episode has changed."""
        info: Info = {}
        for k in np.flatnonzero(which).tolist():
            info = self._add_info(info, {"keys": self._episodes.begin(k, self.generators[k])}, k)
        return self._episodes.now(), info

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        """With one seed, each episode gets the next. `reset_mask` among the options picks some."""
        count = self.num_envs
        which = np.asarray((options or {}).get("reset_mask", np.ones(count)), bool)
        is_one = seed is None or isinstance(seed, int | np.integer)
        seeds: Any = [None if seed is None else seed + k for k in range(count)] if is_one else seed  # type: ignore[operator]
        if len(seeds) != count or which.shape != (count,):
            raise InputError(f"reset: seeds and a reset_mask must be {count} long")
        which = which | (self._have_ended is None)
        for k in (k for k in np.flatnonzero(which) if seeds[k] is not None):
            self.generators[k] = np_random(int(seeds[k]))[0]
        moment, info = self._begun(which)
        self._have_ended = ~which & (False if self._have_ended is None else self._have_ended)
        return moment.observation, info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        if (are_new := self._have_ended) is None:
            raise gymnasium.error.ResetNeeded("reset must come before step")
        if (actions := np.asarray(actions, float)).shape != self.action_space.shape:
            wanted = self.single_action_space.shape
            raise InputError(f"each action must have the shape {wanted}, not {actions.shape[1:]}")
        if not np.isfinite(actions).all():
            raise InputError("an action must be finite")
        self._episodes.act(actions := actions.clip(-1, 1))
        moment, info = self._begun(are_new)
        truth = TeamState.from_vector(moment.state), Reference.from_vector(moment.reference)
        if (rewards := np.asarray(self._reward(*truth, actions), float)).shape != are_new.shape:
            raise InputError("reward: must give a value for each row of its arguments")
        have_failed = (moment.status != "") & ~are_new
        self._have_ended = have_failed | moment.is_timed_out
        if have_failed.any():
            info |= {"status": moment.status.astype(object), "_status": have_failed}
        rewards = np.where(are_new, 0.0, rewards)
        return moment.observation, rewards, have_failed, moment.is_timed_out, info


class CarryEnv(gymnasium.Env):
    """One episode at a time. It is the same as that of the vector with the same seed."""

    def __init__(self, **options: Any) -> None:
        self._vector = vector = CarryVectorEnv(1, **options)
        self.scenario = vector.scenario
        self.observation_space = vector.single_observation_space
        self.action_space = vector.single_action_space

    @staticmethod
    def _own(info: Info) -> Info:
        own = {k: values for k, values in info.items() if not k.startswith("_")}
        return {
            k: CarryEnv._own(v) if isinstance(v, dict) else v.tolist()[0] for k, v in own.items()
        }

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        super().reset(seed=seed)
        self._vector.generators = [self.np_random]
        observations, info = self._vector.reset()
        return observations[0], self._own(info)

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Info]:
        seen, reward, has_failed, is_timed_out, info = self._vector.step(np.asarray(action)[None])
        return (
            seen[0],
            float(reward[0]),
            bool(has_failed[0]),
            bool(is_timed_out[0]),
            self._own(info),
        )
