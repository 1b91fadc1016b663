"""A DiagramBuilder that adds, names and connects a system in one call."""

import difflib
import warnings
from collections.abc import Iterable, Mapping

from pydrake.systems.framework import Diagram, DiagramBuilder, InputPort, OutputPort, System
from pydrake.systems.primitives import Demultiplexer, Multiplexer

from drake_lift._diagram.boxes.law_system import block_of
from drake_lift._diagram.wiring.guest import Guest
from drake_lift._diagram.wiring.ports import inputs, output, outputs
from drake_lift._model.errors import InputError, InputWarning, brief, choices_for


def _check_outputs(name: str, own: System, standard: System) -> None:
    # An estimator has as many parameters as its regressor has columns.
    for wanted in outputs(standard).keys() - {"parameters"}:
        only = own.num_output_ports() == standard.num_output_ports() == 1
        if only or own.HasOutputPort(wanted):
            port, size = output(own, wanted), standard.GetOutputPort(wanted).size()
            if port.size() != size:
                sizes = f"has {port.size()} values, but must have {size}"
                raise InputError(f"replace: the output {port.get_name()} of {name} {sizes}")


def _check_inputs(own: System, standard: System, offered: Iterable[str]) -> None:
    """Refuses an input that nothing will feed, unless it seems to be for its user to fix."""
    block, stock = block_of(own), block_of(standard)
    if isinstance(own, Guest) or (block is not None and not block.is_users):
        return
    choices = [*offered, *inputs(standard)]
    missing = [name for name in choices if not own.HasInputPort(name)]
    needed = set(missing) & (inputs(standard).keys() - set(stock.optional_inputs if stock else ()))
    for name in sorted(inputs(own).keys() - set(choices)):
        fault = f"replace: nothing feeds the input {name} of {own.get_name()}."
        fault += f" {choices_for(name, choices)}"
        if block or needed or difflib.get_close_matches(name, missing):
            raise InputError(fault)
        warnings.warn(fault, InputWarning, stacklevel=6)


class Replacements:
    """Systems of the user's own, by the name of the box that each stands in for."""

    def __init__(self, systems: Mapping[str, System] | None = None) -> None:
        self.systems = dict(systems or {})
        self._offered: list[str] = []

    def choose(self, name: str, standard: System) -> System:
        self._offered.append(name)
        own = self.systems.get(name, standard)
        if not isinstance(own, System):
            raise InputError(f"replace: {name} must be a Drake System, not {brief(own)}")
        if own is not standard:
            _check_outputs(name, own, standard)
        return own

    def __contains__(self, name: str) -> bool:
        return name in self.systems

    def check_all_used(self) -> None:
        for name in self.systems.keys() - set(self._offered):
            raise InputError(f"replace: no box is named {name}. {choices_for(name, self._offered)}")


class Wiring:
    def __init__(
        self, name: str, replacements: Replacements | None = None, inputs: Iterable[str] = ()
    ) -> None:
        """Those of the `inputs` that are used come first among the diagram's, in this order."""
        self.builder = DiagramBuilder()
        self._name = name
        self._replacements = replacements or Replacements()
        self._inputs: dict[str, list[InputPort]] = {name: [] for name in inputs}
        # For each of the user's systems: the box that it replaces, and the inputs on offer.
        self._replaced: dict[System, tuple[System, list[str]]] = {}

    def add(self, name: str, system: System, **inputs: OutputPort | str) -> System:
        own = self.builder.AddNamedSystem(name, self._replacements.choose(name, system))
        if own is not system:
            self._replaced[own] = system, []
        self.connect(own, **inputs)
        return own

    def connect(self, system: System, **inputs: OutputPort | str) -> None:
        """Feeds inputs by name, from output ports or from the diagram's input of a given name.

        A replacement may leave out the inputs that it has no use for.
        """
        if system in self._replaced:
            self._replaced[system][1].extend(inputs)
        for name, source in inputs.items():
            if not system.HasInputPort(name):
                continue
            port = system.GetInputPort(name)
            if not isinstance(source, str):
                if port.size() != source.size():
                    sizes = f"has {port.size()} values, but must have {source.size()}"
                    raise InputError(f"{system.get_name()}: the input {name} {sizes}")
                self.builder.Connect(source, port)
            else:
                self._inputs.setdefault(source, []).append(port)

    def split(self, name: str, source: OutputPort | str, sizes: list[int]) -> list[OutputPort]:
        splitter = self.add(name, Demultiplexer(sizes), u0=source)
        return [splitter.get_output_port(i) for i in range(len(sizes))]

    def join(self, name: str, sources: Iterable[OutputPort]) -> OutputPort:
        ports = {f"u{i}": source for i, source in enumerate(sources)}
        sizes = [port.size() for port in ports.values()]
        return self.add(name, Multiplexer(sizes), **ports).get_output_port()

    def export(self, **outputs: OutputPort) -> None:
        for name, port in outputs.items():
            self.builder.ExportOutput(port, name)

    def build(self) -> Diagram:
        for own, (standard, offered) in self._replaced.items():
            _check_inputs(own, standard, offered)
        for name, ports in self._inputs.items():
            for port in ports[:1]:
                self.builder.ExportInput(port, name)
            for port in ports[1:]:
                self.builder.ConnectInput(name, port)
        diagram = self.builder.Build()
        diagram.set_name(self._name)
        return diagram
