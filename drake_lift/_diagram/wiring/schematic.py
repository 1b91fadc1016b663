"""A diagram as a table of boxes and what each reads, from which a Diagram is built.

A signal is `box.port`, or else the name of an input of the diagram. In a name, `#` stands for each
vehicle's number. The rows may come in any order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pydrake.systems.framework import OutputPort, System

from drake_lift._diagram.wiring.builder import Source, Wiring
from drake_lift._diagram.wiring.ports import inputs, output, outputs
from drake_lift._model.errors import InputError, brief, choices_for


@dataclass(frozen=True)
class Reads:
    """The signal for each input of a box. The box takes those that it has ports for.

    A box that is left out passes on each input as the output of the same name, or as those that
    `passes` names. Its other outputs are missing, and whatever reads them goes without.
    """

    signals: Mapping[str, str | None]
    passes: Mapping[str, str] = field(default_factory=dict)  # From an output to an input.

    def passing(self, **passes: str) -> "Reads":
        return Reads(self.signals, passes)


def reads(**signals: str | None) -> Reads:
    return Reads(signals)


@dataclass(frozen=True)
class Split:
    """Parts a signal of the team's: `name.1` is vehicle 1's, and `name.payload` the payload's."""

    signal: str
    size: int  # Of one part.
    has_payload: bool = False


@dataclass(frozen=True)
class Join:
    """Puts a signal of each vehicle end to end, as `name.all`."""

    signal: str


Row = Reads | Split | Join


class Addition:
    """A system of your own, for the `add` of `make_controller`, with the signal for each port.

    A signal is `box.port`, or an input of the controller; docs/architecture.md lists them. An input
    reads its signal. An output takes the place of its signal, for all who read that. So a system
    with an input and an output of one name stands in that signal's way:

        Addition(my_filter, forces="cable_guard.forces", team_state="team_state")

    Its other outputs become outputs of the controller.
    """

    def __init__(self, system: System, /, **signals: str) -> None:
        if not isinstance(system, System):
            raise InputError(f"Addition: must be given a Drake System, not {brief(system)}")
        ports = [*inputs(system), *outputs(system)]
        for name, signal in signals.items():
            if name not in ports:
                raise InputError(f"Addition: there is no port {name}. {choices_for(name, ports)}")
            if not isinstance(signal, str):
                raise InputError(f"Addition: {name} must name a signal, not {brief(signal)}")
        self.system, self.signals = system, signals

    @property
    def gives(self) -> dict[str, str]:
        """The output that takes the place of each signal."""
        return {s: port for port, s in self.signals.items() if self.system.HasOutputPort(port)}


def numbered(name: str, count: int) -> list[str]:
    """The name for each vehicle, or the name alone if it has no `#`."""
    return [name.replace("#", str(i + 1)) for i in range(count)] if "#" in name else [name]


def _spelt_out(table: Mapping[str, Row], count: int) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for name, row in table.items():
        if "#" not in name or not isinstance(row, Reads):
            rows[name] = row
            continue
        for i, own in enumerate(numbered(name, count), start=1):
            signals = {port: s and s.replace("#", str(i)) for port, s in row.signals.items()}
            rows[own] = Reads(signals, row.passes)
    return rows


class Schematic:
    """Adds the `boxes` to a Wiring as the `table` connects them. The other rows are left out.

    The diagram has the inputs `fed`. Only an addition can give one of the signals `unfed`.
    """

    def __init__(
        self,
        wiring: Wiring,
        table: Mapping[str, Row],
        boxes: Mapping[str, System],
        additions: Mapping[str, Addition],
        *,
        count: int,
        fed: Sequence[str],
        unfed: Sequence[str],
    ) -> None:
        self._wiring, self._rows, self._count = wiring, _spelt_out(table, count), count
        self._inputs: dict[str, Source] = {name: name for name in fed} | dict.fromkeys(unfed)
        self._routers: dict[str, dict[str, OutputPort]] = {}
        self._taken: dict[str, tuple[str, str]] = {}  # The addition's port, by the signal.
        self.boxes = {name: wiring.add(name, box) for name, box in boxes.items()}
        for name, addition in additions.items():
            self._add(name, addition)
        for name, addition in additions.items():
            self._check(name, addition)
        for name in self.boxes:
            self._feed(name)

    def _add(self, name: str, addition: Addition) -> None:
        if name in self._rows or not name.isidentifier():
            raise InputError(f"add: {brief(name)} is taken, or is not a name such as my_filter")
        self.boxes[name] = self._wiring.add(name, addition.system)
        self._rows[name] = Reads(addition.signals)
        for signal, port in addition.gives.items():
            if other := self._taken.get(signal):
                advice = f"Have one of them read the other, as {'.'.join(other)}"
                raise InputError(f"add: {other[0]} and {name} both give {signal}. {advice}")
            self._taken[signal] = name, port

    def _feed(self, name: str) -> None:
        box, row = self.boxes[name], self._rows[name]
        assert isinstance(row, Reads)
        # A router is only made for a port that reads it. For another port, any word will do.
        sources = {
            port: self.source(signal, name) if signal and box.HasInputPort(port) else signal
            for port, signal in row.signals.items()
        }
        self._wiring.offer(box, **sources)

    def _check(self, name: str, addition: Addition) -> None:
        ports = outputs(addition.system) | inputs(addition.system)
        for port, signal in addition.signals.items():
            place, size = f"add: {name}.{port}", ports[port].size()
            try:
                source = self.source(signal, name)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            if source is None and signal not in self._inputs:
                raise InputError(f"{place}: this controller has no {signal}")
            if isinstance(source, OutputPort) and source.size() != size:
                raise InputError(f"{place}: has {size} values, but {signal} has {source.size()}")

    def source(self, signal: str, reader: str = "") -> Source:
        """What a box gets when it reads a signal."""
        giver, port = self._taken.get(signal, (reader, ""))
        if giver != reader:
            return self.source(f"{giver}.{port}", reader)
        name, _, port = signal.partition(".")
        if not port and name in self._inputs:
            return self._inputs[name]
        if not port or name not in self._rows:
            choices = [*self._inputs, *(f"{box}.{port or 'PORT'}" for box in self._rows)]
            raise InputError(f"there is no signal {signal}. {choices_for(signal, choices)}")
        row = self._rows[name]
        if not isinstance(row, Reads):
            return self._routed(name, row, port)
        if name in self.boxes:
            return self._output(name, port)
        passed = row.signals.get(row.passes.get(port, port))
        return self.source(passed, reader) if passed else None

    def _output(self, name: str, port: str) -> OutputPort:
        box = self.boxes[name]
        if box.HasOutputPort(port) or name in self._wiring.replaced:
            return output(box, port)
        raise InputError(f"{name} has no output {port}. {choices_for(port, outputs(box))}")

    def _routed(self, name: str, row: Split | Join, port: str) -> OutputPort | None:
        """A router is added when it is first read."""
        parts = ["all"] if isinstance(row, Join) else numbered("#", self._count)
        parts = ["payload", *parts] if isinstance(row, Split) and row.has_payload else parts
        if port not in parts:
            raise InputError(f"{name} has no output {port}. {choices_for(port, parts)}")
        if name not in self._routers:
            ports = self._router(name, row, len(parts))
            self._routers[name] = dict(zip(parts, ports, strict=True)) if ports else {}
        return self._routers[name].get(port)

    def _router(self, name: str, row: Split | Join, parts: int) -> list[OutputPort]:
        if isinstance(row, Join):
            each = self._each(row)
            return [self._wiring.join(name, each)] if each else []
        if joined := self._joined_in(row.signal):  # What was only joined need not be split again.
            return self._each(joined)
        source = self.source(row.signal)
        return [] if source is None else self._wiring.split(name, source, [row.size] * parts)

    def _each(self, row: Join) -> list[OutputPort]:
        sources = [self.source(signal) for signal in numbered(row.signal, self._count)]
        return [] if None in sources else sources

    def _joined_in(self, signal: str | None) -> Join | None:
        """The Join that makes a signal, if only boxes that are left out lie between."""
        name, _, port = (signal or "").partition(".")
        row = None if signal in self._taken or name in self.boxes else self._rows.get(name)
        if isinstance(row, Reads):
            return self._joined_in(row.signals.get(row.passes.get(port, port)))
        return row if isinstance(row, Join) else None
