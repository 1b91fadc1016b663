"""The controller in a user's closed loop, whether or not it is one subsystem there."""

from collections.abc import Iterator
from typing import TypeAlias

from pydrake.systems.framework import Diagram, LeafSystem, OutputPortIndex, System

from drake_lift._diagram.boxes.autopilots import Autopilots
from drake_lift._diagram.boxes.motors import Motors
from drake_lift._diagram.boxes.reference_source import PreviewSource, ReferenceSource
from drake_lift._diagram.wiring.guest import find_controller
from drake_lift._diagram.wiring.ports import inputs, output
from drake_lift._model.errors import InputError
from drake_lift._model.signals import Reference

Port: TypeAlias = tuple[System, int]


def connections_of(diagram: Diagram) -> dict[Port, Port]:
    """The output that feeds each input of its own subsystems."""
    return {(s, int(i)): (t, int(j)) for (s, i), (t, j) in diagram.connection_map().items()}


class Excerpt(LeafSystem):
    """Some systems of another Diagram as one controller, for a Netlist to read. It does not run.

    Inputs:  team_state, reference
    Outputs: commands

    `sources` feeds the inputs of those systems: from an output of theirs, or an input of its own.
    """

    def __init__(self, sources: dict[Port, Port | str], commands: Port, state_size: int) -> None:
        super().__init__()
        self.sources, self.commands = sources, commands
        self.DeclareVectorInputPort("team_state", state_size)
        self.DeclareVectorInputPort("reference", Reference.size())
        size = commands[0].get_output_port(commands[1]).size()
        self.DeclareVectorOutputPort("commands", size, lambda *_: None, {self.nothing_ticket()})

    def GetSystems(self) -> list[System]:
        feeding = (source[0] for source in self.sources.values() if not isinstance(source, str))
        return list(dict.fromkeys([self.commands[0], *feeding]))


def _port(system: System, name: str) -> Port:
    return system, int(system.GetInputPort(name).get_index())


def _of_the_team(system: System) -> bool:
    """Whether it is a plant, or stands between the controller and one, as motors and sensors do."""
    gives_state = system.HasOutputPort("team_state") or system.HasOutputPort("measured_state")
    is_plant = gives_state and system.HasInputPort("commands")
    is_sensor = system.HasInputPort("team_state") and system.HasOutputPort("measured_state")
    return is_plant or is_sensor or isinstance(system, Autopilots | Motors)


def _commands_in(loop: Diagram, connections: dict[Port, Port]) -> Iterator[Port]:
    for system in filter(_of_the_team, loop.GetSystems()):
        source = system.HasInputPort("commands") and connections.get(_port(system, "commands"))
        if source and not _of_the_team(source[0]):
            yield source


def _of_a_flat_loop(loop: Diagram, state_size: int) -> Excerpt:
    """All that the team's commands come from, back to its state and to the reference."""
    connections = connections_of(loop)
    if (commands := next(_commands_in(loop, connections), None)) is None:
        raise InputError(
            "build: no controller was found in the closed loop. It needs a team or a plant, with"
            " the input commands connected, and with the output team_state or measured_state"
        )
    reference = None
    if loop.HasOutputPort("reference"):
        index = OutputPortIndex(loop.GetOutputPort("reference").get_index())
        reference = loop.get_output_port_locator(index)[0]
    sources: dict[Port, Port | str] = {}
    found = [commands[0]]
    for system in found:
        for port, (source, index) in connections.items():
            if port[0] is not system or isinstance(source, PreviewSource):
                continue
            name = source.get_output_port(index).get_name()
            if source is reference or isinstance(source, ReferenceSource):
                sources[port] = "reference"
            elif not _of_the_team(source):
                sources[port] = source, index
                found += [] if source in found else [source]
            elif name in ("team_state", "measured_state"):
                sources[port] = "team_state"
            else:
                cause = f"{system.get_name()} reads the team's {name}, which no sensor measures"
                raise InputError(f"build: {cause}")
    return Excerpt(sources, commands, state_size)


def excerpt_of(loop: Diagram, state_size: int) -> Excerpt:
    if (controller := find_controller(loop)) is None:
        return _of_a_flat_loop(loop, state_size)
    fed = inputs(controller).keys() & {"team_state", "reference"}
    commands = controller, int(output(controller, "commands").get_index())
    return Excerpt({_port(controller, name): name for name in fed}, commands, state_size)
