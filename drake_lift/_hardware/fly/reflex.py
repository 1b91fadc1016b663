"""From the vehicles' states to their commands, in one call of compiled code.

Drake takes longer to pass values from box to box than the boxes take over them. So the way through
`fly`'s own diagram is read into one function. All that does not wait on the states is put in first.
"""

import functools
from collections.abc import Callable

import numpy as np
from pydrake.systems.framework import Context, Diagram, OutputPort, System

from drake_lift._compile.block import Block
from drake_lift._compile.network import FEED, FIRST_CALL, PARAMETERS, STATE, Wire, spliced
from drake_lift._compile.stepper import OneStep
from drake_lift._diagram.boxes.law_system import laws_of
from drake_lift._diagram.compiled.fused import Fused
from drake_lift._diagram.compiled.netlist import Netlist, is_plumbing, port_of
from drake_lift._diagram.wiring.lifetime import context_of
from drake_lift._model.algebra import Array


class _Way(Netlist):
    """Gives the `deliveries`, and then the `commands` within the `bounds`. It updates no state.

    What a system with no laws gives is fed to it, from the ports that are `foreseen`.
    """

    def __init__(
        self, diagram: Diagram, deliveries: OutputPort, commands: OutputPort, bounds: Block
    ) -> None:
        self.foreseen: list[tuple[OutputPort, Wire]] = []
        self.states: list[tuple[System, Wire]] = []
        self._read(diagram, fed=True)
        seen, asked = (self._output(port_of(port)) for port in (deliveries, commands))
        limits = self._store(PARAMETERS, bounds.parameter_vector)
        self._finish(seen + self._append(bounds.output_kernels["commands"], (limits, asked)))

    def _block(self, system: System) -> Block | None:
        return laws_of(system)

    def _declare(self, system: System, block: Block | None) -> None:
        super()._declare(system, block)
        if block and block.has_state:
            self.states.append((system, self._own[system]["state"]))

    def _stepped(self) -> Wire:
        return ()

    def _resolve(self, system: System, index: int) -> Wire:
        if isinstance(system, Fused):
            return self._through(system, index)
        if isinstance(system, Diagram) or laws_of(system) or is_plumbing(system):
            return super()._resolve(system, index)
        port = system.get_output_port(index)
        self.foreseen.append((port, wire := self._store(FEED, port.Allocate().get_value().value())))
        return wire

    def _through(self, fused: Fused, index: int) -> Wire:
        network = fused.answering(index)
        self.states.append((fused, state := self._store(STATE, fused.initial_state)))
        feed = self._time
        for k, span in enumerate(fused.fed):
            unread = self._time * (span.stop - span.start)
            feed += self._input(fused, k) if network.reads(span) else unread
        arguments = self._store(PARAMETERS, fused.parameters), state, feed
        calls, outputs = spliced(network, arguments, FIRST_CALL + len(self._calls))
        self._calls += calls
        return outputs


class Reflex:
    """Of a `diagram` with the input `rows`, in that Context. Raises CompilerError."""

    def __init__(
        self,
        diagram: Diagram,
        context: Context,
        deliveries: OutputPort,
        commands: OutputPort,
        bounds: Block,
    ) -> None:
        way = _Way(diagram, deliveries, commands, bounds)
        step = self._step = OneStep(way.network, way.parameters)
        self._context, self._rows = context, step.feed[way.fed["rows"].part]
        self._sources: list[tuple[Array, Callable[[], Array]]] = []
        for port, (span,) in way.foreseen:
            if way.network.reads(span):
                own = context_of(port.get_system(), context)
                self._sources.append((step.feed[span.part], functools.partial(port.Eval, own)))
        for system, (span,) in way.states:
            if way.network.reads(span):
                state = context_of(system, context).get_discrete_state(0)
                self._sources.append((step.state[span.part], state.value))
        self._deliveries, self._commands = np.split(step.outputs, [deliveries.size()])

    def prime(self) -> None:
        """Once the diagram has been advanced, and before the states come."""
        self._step.feed[0] = self._context.get_time()
        for place, source in self._sources:
            place[:] = source()

    def __call__(self, rows: Array) -> tuple[Array, Array]:
        """The deliveries and the commands, in arrays that the next call overwrites."""
        self._rows[:] = rows
        self._step.run()
        return self._deliveries, self._commands
