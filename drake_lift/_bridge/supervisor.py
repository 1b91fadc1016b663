"""Decides whether the team may fly."""

import enum
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydrake.common.value import Value
from pydrake.systems.framework import Context, LeafSystem, ValueProducer

from drake_lift._bridge.inbox import NEVER
from drake_lift._bridge.network import body_name
from drake_lift._bridge.remote_team import control_period
from drake_lift._laws.rigid_body import hook_motion
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Command, Reference, TeamState
from drake_lift._rig.parts import Rig
from drake_lift._rig.sections import LcmOptions
from drake_lift.lcmtypes import controller_status_t

_LINK_TOLERANCE = 0.2  # Of its length.
_GROUND_TOLERANCE = 0.1  # m
_FRESH = 0.1  # s. To start, a state must be younger than this.


class Mode(enum.IntEnum):
    WAITING = controller_status_t.WAITING
    FLYING = controller_status_t.FLYING
    HOLDING = controller_status_t.HOLDING
    FINISHED = controller_status_t.FINISHED


# Each fault's word, which becomes the flight's status, and its explanation.
_FAULTS = {
    "": "",
    "interrupted": "the flight was interrupted",
    "stale": "the state of {body} is over {options.stale_after:g} s old",
    "fence": "the payload is over {options.fence:g} m from its reference",
    "diverged": "a command is not finite",
}


@dataclass(frozen=True)
class Verdict:
    mode: Mode = Mode.WAITING
    fault: str = ""
    reason: str = ""
    since: float = 0.0
    body: int = 0  # The one at fault; 0 is the payload.


class Supervisor(LeafSystem):
    """The safety state machine.

    Inputs:  team_state (TeamState), ages (s, for each body), reference (Reference),
             commands (the controller's), interrupt (1 asks for a stop)
    Outputs: verdict (Verdict), adaptation (1 while flying), modes (for a Failsafe)

    WAITING   until every state is fresh and every link has its length. Nothing is sent.
    FLYING    the controller's commands are sent.
    HOLDING   after a stale state, a breached fence, a command that is not finite, or an interrupt.
              Adaptation is frozen and each vehicle holds its place. There is no way back.
    FINISHED  when the scenario ends, or after `lcm.hold_time` of holding.
    """

    def __init__(self, rig: Rig, options: LcmOptions, duration: float, *, takeoff: bool) -> None:
        super().__init__()
        self._rig, self._options, self._duration, self._takeoff = rig, options, duration, takeoff
        self._period = period = control_period(rig.control)
        n = rig.team.count
        sizes = {"team_state": TeamState.size(n), "ages": n + 1, "reference": Reference.size()}
        sizes |= {"commands": n * Command.size(), "interrupt": 1}
        self._ports = {
            name: self.DeclareVectorInputPort(name, size) for name, size in sizes.items()
        }
        self.DeclareDiscreteState(4)  # The last verdict's mode, fault, time and body.
        self.DeclarePeriodicDiscreteUpdateEvent(period, 0.0, self._remember)
        self._verdict = self.DeclareCacheEntry(
            "verdict", ValueProducer(lambda: Value(Verdict()), self._calc)
        )

        now, before = {self._verdict.ticket()}, {self.xd_ticket()}
        self.DeclareAbstractOutputPort(
            "verdict",
            lambda: Value(Verdict()),
            lambda c, y: y.set_value(self._verdict.Eval(c)),
            now,
        )
        self.DeclareVectorOutputPort("modes", 2 * n, self._calc_modes, now)
        # From the last step's verdict, as the commands that this step's rests on depend on it.
        self.DeclareVectorOutputPort("adaptation", 1, self._calc_adaptation, before)

    def _explained(self, mode: Mode, fault: str, since: float, body: int = 0) -> Verdict:
        reason = _FAULTS[fault].format(body=body_name(body), options=self._options)
        return Verdict(mode, fault, reason, since, body)

    def _previous(self, context: Context) -> Verdict:
        mode, fault, since, body = context.get_discrete_state_vector().value().tolist()
        return self._explained(Mode(int(mode)), list(_FAULTS)[int(fault)], since, int(body))

    def _remember(self, context: Context, state: Any) -> None:
        now = self._verdict.Eval(context)
        state.set_value([now.mode, list(_FAULTS).index(now.fault), now.since, now.body])

    def _calc_adaptation(self, context: Context, output: Any) -> None:
        output.SetAtIndex(0, float(self._previous(context).mode <= Mode.FLYING))

    def _calc_modes(self, context: Context, output: Any) -> None:
        holding = float(bool(self._verdict.Eval(context).fault))
        output.SetFromVector([0.0, holding] * self._rig.team.count)

    def _calc(self, context: Context, value: Any) -> None:
        inputs = {name: port.Eval(context) for name, port in self._ports.items()}
        value.set_value(self._next(self._previous(context), context.get_time(), inputs))

    def _next(self, last: Verdict, time: float, inputs: dict[str, Array]) -> Verdict:
        if last.mode == Mode.WAITING:
            if inputs["interrupt"][0]:
                return self._explained(Mode.FINISHED, "interrupted", time)
            if reason := self._why_wait(inputs):
                return Verdict(reason=reason)
            return Verdict(Mode.FLYING)
        if last.mode == Mode.FLYING:
            if fault := self._fault(inputs):
                return self._explained(Mode.HOLDING, fault, time, int(inputs["ages"].argmax()))
            if round(time / self._period) >= round(self._duration / self._period):
                return Verdict(Mode.FINISHED, since=time)
        elif time >= last.since + self._options.hold_time:
            return replace(last, mode=Mode.FINISHED)
        return last

    def _why_wait(self, inputs: dict[str, Array]) -> str | None:
        ages, oldest = inputs["ages"], int(inputs["ages"].argmax())
        if ages[oldest] > min(_FRESH, self._options.stale_after):
            how = "has not been heard from" if ages[oldest] == NEVER else "has gone silent"
            return f"{body_name(oldest)} {how}"
        state = TeamState.from_vector(inputs["team_state"])
        for i, (vehicle, body) in enumerate(
            zip(self._rig.team.vehicles, state.vehicles, strict=True)
        ):
            attachment = state.payload.position + state.payload.rotation @ vehicle.attachment
            stretch = (
                np.linalg.norm(hook_motion(vehicle, body)[0] - attachment) / vehicle.link_length - 1
            )
            if stretch > _LINK_TOLERANCE or (stretch < -_LINK_TOLERANCE and not self._rig.cables):
                return (
                    f"vehicle {i + 1} is {(1 + stretch) * vehicle.link_length:.2f} m from its"
                    f" attachment, but its link_length is {vehicle.link_length:g} m"
                )
            if body.rotation[2, 2] < 0:
                return f"vehicle {i + 1} is upside down. States must have z up"
            # A mission begins at idle thrust, which would drop a team that is in the air.
            standing = self._rig.team.payload.size[2] + vehicle.size[2] + _GROUND_TOLERANCE
            if self._takeoff and body.position[2] > standing:
                return f"vehicle {i + 1} is in the air, but a mission starts on the ground"
        return None

    def _fault(self, inputs: dict[str, Array]) -> str | None:
        options = self._options
        if inputs["interrupt"][0]:
            return "interrupted"
        if max(inputs["ages"].tolist()) > options.stale_after:
            return "stale"
        if math.dist(inputs["team_state"][:3], inputs["reference"][:3]) > options.fence:
            return "fence"
        return None if math.isfinite(sum(inputs["commands"].tolist())) else "diverged"
