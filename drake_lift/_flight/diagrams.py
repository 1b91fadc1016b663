"""The diagrams of a scenario, with the gains that it leaves out designed for it."""

from collections.abc import Mapping

from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import Diagram, System
from pydrake.trajectories import Trajectory

from drake_lift._design.design import design_gains
from drake_lift._scenario.scenario import Scenario
from drake_lift._wiring.builder import Replacements
from drake_lift._wiring.closed_loop import wire_closed_loop, wire_scenario_controller
from drake_lift._wiring.simulated_team import wire_simulated_team


def make_controller(scenario: Scenario, *, replace: Mapping[str, System] | None = None) -> Diagram:
    """The whole controller. It knows the team as stated, and nothing of the true world.

    Inputs:  team_state (TeamState), reference (Reference),
             adaptation (0 freezes the estimators; 1 if unconnected); and if its vehicles lag,
             preview (if unconnected, the reference's own derivatives stand in)
    Outputs: commands (a Command a vehicle), link_demands; and if adaptive: force_estimate,
             moment_estimate, vehicle_force_estimates, vehicle_moment_estimates

    `replace` puts systems of your own in place of boxes, by name: `attitude_controller_1`, say.
    """
    replacements = Replacements(replace)
    diagram = wire_scenario_controller(scenario, design_gains(scenario), replacements)
    replacements.check_all_used()
    return diagram


def make_team(scenario: Scenario, lcm: DrakeLcm | str | None = None) -> Diagram:
    """The simulated team or, given a DrakeLcm or an LCM URL, the vehicles on that network.

    Inputs:  commands (a Command a vehicle)
    Outputs: measured_state (TeamState), for the controller; and the true team_state, applied
             (the commands as they act), tensions and loads

    Over LCM, team_state is the measured one, applied is the commands within the rotors' limits,
    and tensions and loads, which nobody measures, are NaN. The diagram waits for every body's state
    when it is initialized, and voids its commands while one is stale.
    `fly` adds the other safeguards.
    """
    if lcm is not None:
        from drake_lift._bridge.network import Network
        from drake_lift._bridge.remote_team import state_inbox, wire_remote_team

        network = Network(lcm)
        inbox = state_inbox(network, len(scenario.vehicles))
        return wire_remote_team(scenario, network, inbox, periodic=True)
    return wire_simulated_team(scenario)


def make_closed_loop(
    scenario: Scenario,
    *,
    replace: Mapping[str, System] | None = None,
    trajectory: Trajectory | None = None,
) -> Diagram:
    """The trajectory, the controller and the simulated team, wired together.

    Outputs: reference, and those of `make_controller` and of `make_team`

    `replace` puts systems of your own in place of boxes, by name. `trajectory` is a Drake
    Trajectory to follow in place of the scenario's, as a ReferenceSource takes it.
    """
    replacements = Replacements(replace)
    diagram = wire_closed_loop(scenario, design_gains(scenario), replacements, trajectory)
    replacements.check_all_used()
    return diagram
