"""A DiagramBuilder that adds, names and connects a system in one call, and checks every name."""

import difflib
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import TypeAlias

from pydrake.systems.framework import Diagram, DiagramBuilder, InputPort, OutputPort, System
from pydrake.systems.primitives import Demultiplexer, Multiplexer

from drake_lift._diagram.boxes.law_system import block_of
from drake_lift._diagram.wiring.ports import inputs, output, outputs
from drake_lift._model.errors import InputError, InputWarning, brief, choices_for

# A word names an input of the diagram. None is a signal that exists, but not in this diagram.
Source: TypeAlias = OutputPort | str | None


def _check_outputs(name: str, own: System, standard: System) -> None:
    # An estimator has as many parameters as its regressor has columns.
    for wanted in outputs(standard).keys() - {"parameters"}:
        only = own.num_output_ports() == standard.num_output_ports() == 1
        if only or own.HasOutputPort(wanted):
            port, size = output(own, wanted), standard.GetOutputPort(wanted).size()
            if port.size() != size:
                sizes = f"has {port.size()} values, but must have {size}"
                raise InputError(f"replace: the output {port.get_name()} of {name} {sizes}")


def _optional(system: System) -> Collection[str]:
    block = block_of(system)
    return block.optional_inputs if block else ()


def _check_inputs(own: System, standard: System, offered: Mapping[str, Source]) -> None:
    """Refuses an input that nothing will feed, unless it seems to be for its user to fix."""
    block, is_replaced = block_of(own), own is not standard
    choices = [name for name, source in offered.items() if source is not None]
    choices += inputs(standard) if is_replaced else ()
    missing = [name for name in choices if not own.HasInputPort(name)]
    lacks_one = not (inputs(standard).keys() - _optional(standard)).isdisjoint(missing)
    is_stock = is_replaced and block and not block.is_users  # Its names cannot be misspelt.
    for name in sorted(inputs(own).keys() - set(choices)):
        if name in _optional(own) and (name in offered or is_stock):
            continue
        fault = f"nothing feeds the input {name} of {own.get_name()}. {choices_for(name, choices)}"
        fault = f"replace: {fault}" if is_replaced else fault
        if block or lacks_one or difflib.get_close_matches(name, missing):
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
        self._standards: dict[System, System] = {}  # The box that each system stands for.
        self._offered: dict[System, dict[str, Source]] = {}
        self._choosers: set[System] = set()

    @property
    def replaced(self) -> Collection[str]:
        return self._replacements.systems

    def add(self, name: str, system: System, **sources: Source) -> System:
        """Gives the system, or the user's in its place. `sources` are as for `connect`."""
        own = self.builder.AddNamedSystem(name, self._replacements.choose(name, system))
        self._standards[own] = system
        self.connect(own, **sources)
        return own

    def connect(self, system: System, **sources: Source) -> None:
        """Feeds inputs by name. A replacement may leave out those that it has no use for."""
        known = inputs(self._standards[system])
        for name in sources.keys() - known.keys():
            raise InputError(f"{system.get_name()} has no input {name}. {choices_for(name, known)}")
        self._feed(system, sources)

    def offer(self, system: System, **sources: Source) -> None:
        """The system takes those that it has ports for. `build` refuses any other port of it, so a
        misspelling on either side is found.
        """
        self._choosers.add(system)
        self._feed(system, sources)

    def _feed(self, system: System, sources: Mapping[str, Source]) -> None:
        self._offered.setdefault(system, {}).update(sources)
        for name, source in sources.items():
            if source is None or not system.HasInputPort(name):
                continue
            port = system.GetInputPort(name)
            if isinstance(source, str):
                self._inputs.setdefault(source, []).append(port)
            elif port.size() == source.size():
                self.builder.Connect(source, port)
            else:
                sizes = f"has {port.size()} values, but must have {source.size()}"
                raise InputError(f"{system.get_name()}: the input {name} {sizes}")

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

    def build(self, into: Diagram | None = None) -> Diagram:
        """`into` is an empty Diagram of a subclass, to fill."""
        for own, standard in self._standards.items():
            if own is not standard or own in self._choosers:
                _check_inputs(own, standard, self._offered[own])
        for name, ports in self._inputs.items():
            for port in ports[:1]:
                self.builder.ExportInput(port, name)
            for port in ports[1:]:
                self.builder.ConnectInput(name, port)
        if into is None:
            into = self.builder.Build()
        else:
            self.builder.BuildInto(into)
        into.set_name(self._name)
        return into
