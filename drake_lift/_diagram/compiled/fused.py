"""A whole controller as one LeafSystem, which answers in one call of compiled code."""

from dataclasses import replace
from typing import Any

from pydrake.common.value import Value
from pydrake.systems.framework import Context, Diagram, LeafSystem, ValueProducer

from drake_lift._compile.network import Network, part_of
from drake_lift._compile.stepper import OneStep
from drake_lift._diagram.compiled.netlist import Netlist, NotCompilable
from drake_lift._diagram.wiring.ports import LATE_INPUT, inputs, outputs


class Fused(LeafSystem):
    """Has the ports of a sampled `controller`, all of whose inputs must be connected.

    Its parameters stay at their defaults. Raises NotCompilable or CompilerError.
    """

    def __init__(self, controller: Diagram, period: float) -> None:
        super().__init__()
        netlist = Netlist(controller, outputs(controller).values(), fed=True)
        network = netlist.network
        answering = self._answering = replace(network, next_state=())
        if netlist.periods - {period} or any(block.feed for _, block in netlist.boxes()):
            raise NotCompilable("the controller has a clock or data of its own")
        if LATE_INPUT in netlist.fed and answering.reads(netlist.fed[LATE_INPUT]):
            raise NotCompilable(f"the controller's outputs depend on {LATE_INPUT}")
        self._answer = OneStep(answering, netlist.parameters)
        self._advance = OneStep(replace(network, outputs=()), netlist.parameters)

        self.parameters, self.initial_state = netlist.parameters, netlist.initial_state
        self.fed = tuple(netlist.fed.values())  # Where each input is, in the feed.
        self._inputs = {
            name: (self.DeclareVectorInputPort(name, port.size()), netlist.fed[name].part)
            for name, port in inputs(controller).items()
        }
        self.DeclareDiscreteState(netlist.initial_state)
        self.DeclarePeriodicDiscreteUpdateEvent(period, 0.0, self._update)
        early = {port.ticket() for name, (port, _) in self._inputs.items() if name != LATE_INPUT}
        self._outputs = self.DeclareCacheEntry(
            "outputs",
            ValueProducer(lambda: Value[object](), self._calc_outputs),
            early | {self.all_sources_except_input_ports_ticket()},
        )
        self._parts, end = list[slice](), 0
        for name, port in outputs(controller).items():
            self._declare_output(name, slice(end, end := end + port.size()))

    def answering(self, index: int) -> Network:
        """The network that gives one of its outputs."""
        part = self._parts[index]
        return replace(
            self._answering, outputs=part_of(self._answering.outputs, part.start, part.stop)
        )

    def _declare_output(self, name: str, part: slice) -> None:
        self._parts.append(part)

        def calc(context: Context, output: Any) -> None:
            output.SetFromVector(self._outputs.Eval(context)[part])

        self.DeclareVectorOutputPort(name, part.stop - part.start, calc, {self._outputs.ticket()})

    def _run(self, step: OneStep, context: Context, without: str = "") -> None:
        step.feed[0], step.state[:] = context.get_time(), context.get_discrete_state(0).value()
        for name, (port, part) in self._inputs.items():
            if name != without:
                step.feed[part] = port.Eval(context)
        step.run()

    def _calc_outputs(self, context: Context, value: Any) -> None:
        self._run(self._answer, context, without=LATE_INPUT)
        value.set_value(self._answer.outputs.copy())

    def _update(self, context: Context, state: Any) -> None:
        self._run(self._advance, context)
        state.set_value(0, self._advance.state)
