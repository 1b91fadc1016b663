"""The output ports that a simulated flight logs beside the usual ones."""

import re
import warnings
from collections.abc import Iterable, Iterator

from pydrake.systems.framework import (
    Context,
    Diagram,
    OutputPort,
    OutputPortIndex,
    PortDataType,
    System,
)

from drake_lift._diagram.boxes.law_system import systems_in
from drake_lift._diagram.wiring.excerpt import connections_of
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._model.columns import numbered_columns, port_columns
from drake_lift._model.errors import InputError, InputWarning, choices_for
from drake_lift._scenario.builds.diagrams import recipe_of

_NOT_LOGGED = ("measured_state",)  # It would double a log, and `log_ports` can ask for it.


def _named(loop: Diagram, signal: str) -> OutputPort:
    boxes = {box.get_name(): box for box in reversed([*systems_in(loop, owned=True)][1:])}
    name, _, port = signal.rpartition(".")
    if name not in boxes:
        choices = choices_for(name or port, reversed(boxes))
        raise InputError(
            f"log_ports: {signal}: must be box.port, but there is no such box. {choices}"
        )
    if port not in (ports := outputs(boxes[name])):
        raise InputError(f"log_ports: {name} has no output {port}. {choices_for(port, ports)}")
    return ports[port]


def _unread(diagram: Diagram, own: Iterable[str]) -> Iterator[tuple[System, OutputPort]]:
    """The outputs of a user's boxes that lead nowhere."""
    exported = map(OutputPortIndex, range(diagram.num_output_ports()))
    read = {*connections_of(diagram).values()}
    read |= {(box, int(index)) for box, index in map(diagram.get_output_port_locator, exported)}
    for box in diagram.GetSystems():
        if box.get_name() in own:
            ports = outputs(box).values()
            yield from ((box, port) for port in ports if (box, int(port.get_index())) not in read)
        elif isinstance(box, Diagram):
            yield from _unread(box, own)


def _why_not(loop: Diagram, context: Context, port: OutputPort) -> str:
    """The Context is the loop's own, though the loop may be within a live view's diagram."""
    if port.get_data_type() != PortDataType.kVectorValued:
        return "it is not a vector"
    system = port.get_system()
    try:
        port.Eval(context if system is loop else loop.GetSubsystemContext(system, context))
    except RuntimeError as error:  # It needs an input that is not connected.
        return str(error).splitlines()[0]
    return ""


def taps_of(loop: Diagram, log_ports: Iterable[str], count: int) -> dict[str, OutputPort]:
    """By the stem of their columns: the loop's other outputs, those of a user's boxes that nothing
    reads, and those that `log_ports` names.
    """
    usual, recipe = port_columns(count), recipe_of(loop)
    found = {k: v for k, v in outputs(loop).items() if k not in (*usual, *_NOT_LOGGED)}
    for box, port in _unread(loop, recipe.own if recipe else ()):
        found[f"{box.get_name()}_{port.get_name()}"] = port
    found |= {signal: _named(loop, signal) for signal in log_ports}

    taps, taken = {}, {"t", *usual, *(name for names in usual.values() for name in names)}
    context = loop.CreateDefaultContext()
    for name, port in found.items():
        if reason := _why_not(loop, context, port):
            warnings.warn(f"the output {name} is not logged: {reason}", InputWarning, stacklevel=4)
            continue
        stem = re.sub(r"\W", "_", name)
        while not taken.isdisjoint([stem, *numbered_columns(stem, port.size())]):
            stem = f"own_{stem}"
        taken |= {stem, *numbered_columns(stem, port.size())}
        taps[stem] = port
    return taps
