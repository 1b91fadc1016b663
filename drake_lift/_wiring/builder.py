"""A DiagramBuilder that adds, names and connects a system in one call."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydrake.systems.framework import Diagram, DiagramBuilder, InputPort, OutputPort, System
from pydrake.systems.primitives import Demultiplexer, Multiplexer

from drake_lift._model.errors import InputError, brief, suggest


def _check_outputs(name: str, own: System, standard: System) -> None:
    # An estimator has as many parameters as its regressor has columns.
    for wanted in outputs(standard).keys() - {"parameters"}:
        only = own.num_output_ports() == standard.num_output_ports() == 1
        if only or own.HasOutputPort(wanted):
            port, size = output(own, wanted), standard.GetOutputPort(wanted).size()
            if port.size() != size:
                sizes = f"has {port.size()} values, but must have {size}"
                raise InputError(f"replace: the output {port.get_name()} of {name} {sizes}")


class Replacements:
    """Systems of the user's own, by the name of the box that each stands in for."""

    def __init__(self, systems: Mapping[str, System] | None = None) -> None:
        self._systems = dict(systems or {})
        self._offered: list[str] = []

    def choose(self, name: str, standard: System) -> System:
        self._offered.append(name)
        own = self._systems.get(name, standard)
        if not isinstance(own, System):
            raise InputError(f"replace: {name} must be a Drake System, not {brief(own)}")
        if own is not standard:
            _check_outputs(name, own, standard)
        return own

    def __contains__(self, name: str) -> bool:
        return name in self._systems

    def check_all_used(self) -> None:
        for name in self._systems.keys() - set(self._offered):
            raise InputError(f"replace: no box is named {name}. {suggest(name, self._offered)}")


class Wiring:
    def __init__(
        self, name: str, replacements: Replacements | None = None, inputs: Iterable[str] = ()
    ) -> None:
        """Those of the `inputs` that are used come first among the diagram's, in this order."""
        self.builder = DiagramBuilder()
        self._name = name
        self._replacements = replacements or Replacements()
        self._inputs: dict[str, list[InputPort]] = {name: [] for name in inputs}

    def add(self, name: str, system: System, **inputs: OutputPort | str) -> System:
        system = self.builder.AddNamedSystem(name, self._replacements.choose(name, system))
        self.connect(system, **inputs)
        return system

    def connect(self, system: System, **inputs: OutputPort | str) -> None:
        """Feeds inputs by name, from output ports or from the diagram's input of a given name.

        A replacement may leave out the inputs that it has no use for.
        """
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
        for name, ports in self._inputs.items():
            for port in ports[:1]:
                self.builder.ExportInput(port, name)
            for port in ports[1:]:
                self.builder.ConnectInput(name, port)
        diagram = self.builder.Build()
        diagram.set_name(self._name)
        return diagram


def output(system: System, name: str) -> OutputPort:
    """A system's output of this name, or its only one."""
    if system.num_output_ports() == 1:
        return system.get_output_port()
    if not system.HasOutputPort(name):
        raise InputError(f"{system.get_name()}: must have an output port named {name}")
    return system.GetOutputPort(name)


def outputs(system: System) -> dict[str, Any]:
    ports = (system.get_output_port(i) for i in range(system.num_output_ports()))
    return {port.get_name(): port for port in ports}
