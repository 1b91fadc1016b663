"""A system's ports, by name."""

from typing import Any

from pydrake.systems.framework import OutputPort, System

from drake_lift._model.errors import InputError

# Those that a controller may have.
INPUTS = (
    "team_state",
    "reference",
    "adaptation",
    "preview",
    "deliveries",
    "orders",
    "overruling",
    "formation",
)
LATE_INPUT = "overruling"  # It follows from the outputs, so only the next state may read it.


def output(system: System, name: str) -> OutputPort:
    """A system's output of this name, or its only one."""
    if system.num_output_ports() == 1:
        return system.get_output_port()
    if not system.HasOutputPort(name):
        has = ", ".join(outputs(system)) or "none"
        raise InputError(f"{system.get_name()}: must have an output named {name}, but has {has}")
    return system.GetOutputPort(name)


def inputs(system: System) -> dict[str, Any]:
    ports = (system.get_input_port(i) for i in range(system.num_input_ports()))
    return {port.get_name(): port for port in ports}


def outputs(system: System) -> dict[str, Any]:
    ports = (system.get_output_port(i) for i in range(system.num_output_ports()))
    return {port.get_name(): port for port in ports}
