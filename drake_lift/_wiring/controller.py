"""The controller, as one Diagram."""

from dataclasses import dataclass
from typing import TypeAlias

from pydrake.systems.framework import Diagram, OutputPort, System

from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, LinkDemand, LinkState
from drake_lift._model.team import Team
from drake_lift._paths.mission import Mission
from drake_lift._scenario.sections import Control
from drake_lift._systems.attitude_controller import AttitudeController, IdealAttitude
from drake_lift._systems.cable_guard import CableGuard
from drake_lift._systems.estimators import (
    PayloadForceEstimator,
    PayloadMomentEstimator,
    VehicleForceEstimator,
)
from drake_lift._systems.link_controller import LinkController
from drake_lift._systems.link_kinematics import LinkKinematics
from drake_lift._systems.payload_controller import PayloadController
from drake_lift._systems.saturation_monitor import SaturationMonitor
from drake_lift._wiring.builder import Replacements, Wiring, output

_Source: TypeAlias = OutputPort | str


@dataclass(frozen=True)
class Briefing:
    """All that the controller is told: the team as stated, and nothing of the true world."""

    team: Team
    gains: Gains
    allocation: Array
    control: Control
    simplified: bool
    cables: bool
    mission: Mission | None


def wire_controller(told: Briefing, replacements: Replacements | None = None) -> Diagram:
    """See `make_controller`."""
    wiring, team, gains, n = (
        Wiring("controller", replacements),
        told.team,
        told.gains,
        told.team.count,
    )

    payload, *bodies = wiring.split("bodies", "team_state", [BodyState.size()] * (n + 1))
    kinematics = wiring.add("link_kinematics", LinkKinematics(team), team_state="team_state")
    link_states = output(kinematics, "link_states")
    tracking = {"payload_state": payload, "reference": "reference"}
    outer = PayloadController(team, gains, told.allocation)
    outer = wiring.add("payload_controller", outer, link_states=link_states, **tracking)
    demands = output(outer, "link_demands")
    own = [
        {"vehicle_state": body, "link_state": link, "link_demand": demand}
        for body, link, demand in zip(
            bodies,
            wiring.split("links", link_states, [LinkState.size()] * n),
            wiring.split("demands", demands, [LinkDemand.size()] * n),
            strict=True,
        )
    ]
    middle = [
        wiring.add(f"link_controller_{i + 1}", LinkController(team, gains, i), **own[i])
        for i in range(n)
    ]
    forces = [output(system, "force") for system in middle]

    # Each guard may freeze adaptation, on top of those before it.
    team_gate: _Source = "adaptation"
    vehicle_gate: _Source = "adaptation"
    if told.cables:
        guard = CableGuard(team, gains, told.allocation, told.mission, period=told.control.period)
        wiring.add("cable_guard", guard, forces=wiring.join("forces", forces), link_demands=demands)
        wiring.connect(guard, team_state="team_state", reference="reference", adaptation=team_gate)
        forces = wiring.split("guarded_forces", output(guard, "forces"), [3] * n)
        team_gate, vehicle_gate = (
            output(guard, "team_adaptation"),
            output(guard, "vehicle_adaptation"),
        )

    inner = [
        wiring.add(
            f"attitude_controller_{i + 1}",
            _inner_loop(told, i),
            force=forces[i],
            adaptation=vehicle_gate,
            **own[i],
        )
        for i in range(n)
    ]
    commands = wiring.join("commands", (output(system, "command") for system in inner))
    wiring.export(commands=commands, link_demands=demands)
    if not told.control.adaptive:
        return wiring.build()

    if any(vehicle.max_thrust for vehicle in team.vehicles):
        monitor = SaturationMonitor(team, period=told.control.period)
        monitor = wiring.add("saturation_monitor", monitor, commands=commands, adaptation=team_gate)
        team_gate, gates = output(monitor, "team_adaptation"), output(monitor, "unsaturated")
        for system, gate in zip(inner, wiring.split("gates", gates, [3] * n), strict=True):
            wiring.connect(system, unsaturated=gate)
    _add_estimators(wiring, told, outer, middle, tracking | {"adaptation": team_gate}, own)
    if all(system.HasOutputPort("moment_estimate") for system in inner):
        moments = (output(system, "moment_estimate") for system in inner)
        wiring.export(vehicle_moment_estimates=wiring.join("moment_estimates", moments))
    return wiring.build()


def _inner_loop(told: Briefing, index: int) -> System:
    if told.simplified:
        return IdealAttitude()
    control = told.control
    return AttitudeController(
        told.team, told.gains, index, period=control.period, adaptive=control.adaptive
    )


def _add_estimators(
    wiring: Wiring,
    told: Briefing,
    payload_controller: System,
    link_controllers: list[System],
    shared: dict[str, _Source],
    own: list[dict[str, OutputPort]],
) -> None:
    team, gains, control, period = told.team, told.gains, told.control, told.control.period
    on_vehicles = []
    for i, link_controller in enumerate(link_controllers):
        estimator = VehicleForceEstimator(team, gains, i, control.vehicle_regressor, period=period)
        estimator = wiring.add(f"vehicle_force_estimator_{i + 1}", estimator, **shared, **own[i])
        on_vehicles.append(output(estimator, "estimate"))
        wiring.connect(link_controller, force_estimate=on_vehicles[i])
    force = PayloadForceEstimator(team, gains, control.payload_regressor, period=period)
    moment = PayloadMomentEstimator(team, gains, period=period)
    estimates = {
        "force_estimate": output(
            wiring.add("payload_force_estimator", force, **shared), "estimate"
        ),
        "moment_estimate": output(
            wiring.add("payload_moment_estimator", moment, **shared), "estimate"
        ),
        "vehicle_force_estimates": wiring.join("force_estimates", on_vehicles),
    }
    wiring.connect(payload_controller, **estimates)
    wiring.export(**estimates)
