"""A scenario's team, simulated or on a network."""

from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import Diagram

from drake_lift._diagram.rig.parts import initial_state
from drake_lift._diagram.wiring.simulated_team import wire_simulated_team
from drake_lift._hardware.transport.network import network_of
from drake_lift._hardware.transport.remote_team import wire_remote_team
from drake_lift._scenario.scenario import Scenario, take_apart


def make_team(scenario: Scenario, lcm: DrakeLcm | str | None = None) -> Diagram:
    """The simulated team or, given a DrakeLcm or an LCM URL, the vehicles on that network.

    Inputs:  commands (a Command a vehicle)
    Outputs: measured_state (TeamState), for the controller; and the true team_state, applied
             (the commands as they act), tensions and loads

    Over LCM, team_state is the measured one as a Gate passes it, applied is the commands within
    their bounds, and tensions and loads, which nobody measures, are NaN. The diagram waits for
    every body's state when it is initialized, and voids its commands while one is stale. It also
    has the output `deliveries` and the optional input `commanded`, for `supervise`.
    """
    rig, world, course = take_apart(scenario)
    start = initial_state(rig, world.truth, course)
    if lcm is not None:
        return wire_remote_team(rig, network_of(lcm), start.payload)
    return wire_simulated_team(rig, world, start)
