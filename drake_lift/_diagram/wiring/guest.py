"""The controller of a user's closed loop, for use in a loop of ours."""

from typing import Any

import numpy as np
from pydrake.common.value import Value
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import (
    Context,
    Diagram,
    LeafSystem,
    PortDataType,
    System,
    ValueProducer,
)

from drake_lift._diagram.boxes.law_system import systems_in
from drake_lift._diagram.wiring.ports import INPUTS, LATE_INPUT, inputs, outputs
from drake_lift._model.errors import InputError, choices_for


def find_controller(loop: Diagram) -> System | None:
    """Its subsystem named `controller`, or else the first with the ports of one."""
    parts = sorted(systems_in(loop), key=lambda part: part.get_name() != "controller")
    for part in parts:
        if part.HasInputPort("team_state") and part.HasOutputPort("commands"):
            if part.HasInputPort("commands"):  # An autopilot, say.
                continue
            for name in inputs(part).keys() - set(INPUTS):
                cause = f"nothing feeds the controller's input {name}"
                raise InputError(f"build: {cause}. {choices_for(name, INPUTS)}")
            return part
    return None


def controller_in(loop: Diagram) -> System:
    if (controller := find_controller(loop)) is None:
        raise InputError(
            "build: the closed loop must have its controller as one subsystem, with the input"
            " team_state and the output commands, as make_controller gives it"
        )
    return controller


class Guest(LeafSystem):
    """Has the ports of a `system` that belongs to another Diagram, and so cannot join a second.

    That runs in a Simulator of its own, one `period` at a time with its inputs held. So a Guest
    serves one Context, forward in time.
    """

    def __init__(self, system: System, period: float) -> None:
        super().__init__()
        self.system, self._simulator = system, Simulator(system)
        self._inner = self._simulator.get_mutable_context()
        self._inputs = [
            (self.DeclareVectorInputPort(name, port.size()), port)
            for name, port in inputs(system).items()
        ]
        for port, _ in self._inputs:
            self.DeclareDiscreteState(port.size())
        self.DeclarePeriodicDiscreteUpdateEvent(period, 0.0, self._hold)
        read = {own.ticket() for own, _ in self._inputs if own.get_name() != LATE_INPUT}
        self._now = self.DeclareCacheEntry(
            "now",
            ValueProducer(lambda: Value(0), self._catch_up),
            read | {self.all_sources_except_input_ports_ticket()},
        )
        for name, port in outputs(system).items():
            if port.get_data_type() == PortDataType.kVectorValued:
                self._declare_output(name, port)

    def GetSystems(self) -> list[System]:
        return [self.system]

    def _declare_output(self, name: str, port: Any) -> None:
        def calc(context: Context, output: Any) -> None:
            self._now.Eval(context)
            output.SetFromVector(port.Eval(self._inner))

        self.DeclareVectorOutputPort(name, port.size(), calc, {self._now.ticket()})

    def _hold(self, context: Context, state: Any) -> None:
        self._now.Eval(context)
        for k, (own, _) in enumerate(self._inputs):
            state.set_value(k, own.Eval(context) if own.HasValue(context) else np.zeros(own.size()))

    def _catch_up(self, context: Context, value: Any) -> None:
        """Even to ask whether the late input has a value is to evaluate it, and so is not done."""
        early = (own for own, _ in self._inputs if own.get_name() != LATE_INPUT)
        fed = [own.get_name() for own in early if own.HasValue(context)]
        if context.get_time() > self._inner.get_time():
            for k, (own, port) in enumerate(self._inputs):
                if own.get_name() in (*fed, LATE_INPUT):
                    port.FixValue(self._inner, context.get_discrete_state(k).CopyToVector())
            self._simulator.AdvanceTo(context.get_time())
        for own, port in self._inputs:
            if own.get_name() in fed:
                port.FixValue(self._inner, own.Eval(context))
