"""An agent's place in the controller. It is the same in its environment and in any other flight."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from pydrake.systems.framework import Context, Diagram, LeafSystem, System

from drake_lift._compile.symbol import Layer
from drake_lift._design.hover.balance import demands_of, held
from drake_lift._diagram.boxes.box import Box
from drake_lift._diagram.rig.parts import Parts, Rig, World
from drake_lift._diagram.wiring.controller import COMMANDS
from drake_lift._diagram.wiring.schematic import Addition
from drake_lift._laws import agent
from drake_lift._model.algebra import Array, Scalar, where
from drake_lift._model.checked import argument, positive
from drake_lift._model.errors import InputError, suggest
from drake_lift._model.signals import Reference, TeamState
from drake_lift._scenario.builds.diagrams import closed_loop_of
from drake_lift._scenario.scenario import Scenario, take_apart

Action = Literal["residual", "command"]
Observe = Callable[[TeamState, Reference], Array]
Policy = Callable[[Array], Array]


def _levels(rig: Rig) -> Array:
    """For `commanded`."""
    levels = []
    for number, vehicle in enumerate(rig.team.vehicles, start=1):
        if not (vehicle.autopilot or rig.simplified or rig.lcm.command_level == "moment"):
            cause = f"at the {rig.lcm.command_level} level, vehicle {number} needs an autopilot"
            raise InputError(f"action: to be commanded {cause}")
        level = 2 - rig.by_rate if vehicle.autopilot else 2 * rig.simplified
        levels.append(np.eye(3)[level])
    return np.array(levels)


@dataclass(frozen=True, eq=False)
class Seat:
    """An action lasts for so many control `steps`. `observer` and `actor` serve one diagram."""

    period: float
    steps: int
    observer: System
    actor: Addition

    @classmethod
    def of(cls, rig: Rig, action: Action, rate: float, observe: Observe | None) -> "Seat":
        if action not in get_args(Action):
            raise InputError(f"action: {suggest(str(action), get_args(Action))}")
        team, period = rig.team, rig.control.required_period("for an agent")
        steps = 1 / (argument("rate", rate, positive) * period)
        if round(steps) < 1 or abs(steps - round(steps)) > 1e-6:
            raise InputError(f"rate: must divide control.rate, {1 / period:g} Hz, but is {rate:g}")
        observer = Box(
            inputs={"team_state": TeamState.of_team(team.count), "reference": Reference()},
            outputs={"observation": observe or agent.usual_observation},
        )
        hover = demands_of(rig, World(), held(np.zeros(6)), False).thrust[0]
        if action == "residual":
            inputs = {"action": np.zeros(3 * team.count), "forces": np.zeros((team.count, 3))}
            own, outputs, signal = {}, {"forces": agent.with_residual}, "recovery.forces"
        else:
            inputs, own = {"action": np.zeros(4 * team.count)}, {"level": _levels(rig)}
            outputs, signal = {"commands": agent.commanded}, COMMANDS  # type: ignore[dict-item]
        actor = Box(
            inputs=inputs, parameters={"team": team, "hover": hover, **own}, outputs=outputs
        )
        signals = {"action": "policy.action", **dict.fromkeys(outputs, signal)}
        return cls(period, round(steps), observer, Addition(actor, **signals))

    @property
    def sizes(self) -> tuple[int, int]:
        """Of an observation, and of an action."""
        action = self.actor.system.GetInputPort("action")
        return self.observer.get_output_port().size(), action.size()

    def loop(self, scenario: Scenario, parts: Parts, policy: System) -> Diagram:
        """The `policy` has the input observation and the output action."""
        seen = {"team_state": "team_estimator.estimated_state", "reference": "reference"}
        added = {
            "observer": Addition(self.observer, **seen),
            "policy": Addition(policy, observation="observer.observation"),
            "actor": self.actor,
        }
        return closed_loop_of(scenario, parts, add=added)

    def box(self, policy: Policy | None) -> System:
        """It keeps each action as its state. Without a `policy`, that is for its owner to set."""
        observations, actions = map(np.zeros, self.sizes)

        def update(state: Array, observation: Array, time: Scalar) -> Array:
            if policy is None:
                return state
            # At the control step after one that is due, this is lower by 1 - cos(2π / steps).
            turn = 2 * np.pi / self.steps
            is_due = np.cos(turn * time / self.period) > (1 + np.cos(turn)) / 2 - 1e-6
            return where(is_due, _as_action(policy(observation.view(Layer)), len(actions)), state)

        return Box(
            inputs={"observation": observations},
            outputs={"action": lambda state: state},
            state=actions,
            update=update,
            period=self.period,
        )


def _as_action(values: Any, size: int) -> Array:
    if len(action := np.asarray(values).ravel()) != size:
        raise InputError(f"the policy gives {len(action)} values, but an action has {size}")
    return action


class _Untraced(LeafSystem):
    """The same for a policy that must be called with floats."""

    def __init__(self, seat: Seat, policy: Policy) -> None:
        super().__init__()
        (observations, self._size), self._policy = seat.sizes, policy
        self.DeclareVectorInputPort("observation", observations)
        self.DeclareStateOutputPort("action", self.DeclareDiscreteState(self._size))
        self._period, self._steps = seat.period, seat.steps
        self.DeclarePeriodicDiscreteUpdateEvent(seat.period, 0.0, self._act)

    def _act(self, context: Context, state: Any) -> None:
        if round(context.get_time() / self._period) % self._steps == 0:
            observation = self.get_input_port().Eval(context).astype(np.float32)
            state.set_value(_as_action(self._policy(observation), self._size))


def make_policy_loop(
    scenario: Scenario,
    policy: Policy,
    *,
    action: Action = "residual",
    rate: float = 50.0,
    observe: Observe | None = None,
    traced: bool = True,
) -> Diagram:
    """The closed loop with a policy in its controller, for a `build` to return.

    `policy` makes an action of an observation. `action`, `rate` and `observe` are those of the
    environment that it was trained in. It is `traced` as the law of a Box is. Otherwise it may be
    any function, but the loop can then not be compiled.
    """
    parts = take_apart(scenario)
    seat = Seat.of(parts.rig, action, rate, observe)
    return seat.loop(scenario, parts, seat.box(policy) if traced else _Untraced(seat, policy))
