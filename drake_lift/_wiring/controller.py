"""The controller, as one Diagram."""

from pydrake.systems.framework import Diagram

from drake_lift._laws.regressors import Regressor, constant_regressor
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, LinkDemand, LinkState
from drake_lift._model.team import Team
from drake_lift._systems.attitude_controller import AttitudeController, IdealAttitude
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


def wire_controller(
    team: Team,
    gains: Gains,
    allocation: Array,
    *,
    period: float | None,
    adaptive: bool = True,
    simplified: bool = False,
    payload_regressor: Regressor = constant_regressor,
    replacements: Replacements | None = None,
) -> Diagram:
    """See `make_controller`. It is given the team as stated, and nothing of the true world."""
    wiring, n = Wiring("controller", replacements), team.count

    payload, *vehicles = wiring.split("bodies", "team_state", [BodyState.size()] * (n + 1))
    kinematics = wiring.add("link_kinematics", LinkKinematics(team), team_state="team_state")
    link_states = output(kinematics, "link_states")
    tracking = {"payload_state": payload, "reference": "reference"}
    payload_controller = wiring.add(
        "payload_controller",
        PayloadController(team, gains, allocation),
        link_states=link_states,
        **tracking,
    )
    link_demands = output(payload_controller, "link_demands")
    links = wiring.split("links", link_states, [LinkState.size()] * n)
    demands = wiring.split("demands", link_demands, [LinkDemand.size()] * n)

    learning = {**tracking, "adaptation": "adaptation"}
    monitor, vehicle_gates = None, []
    if adaptive and any(vehicle.max_thrust for vehicle in team.vehicles):
        monitor = SaturationMonitor(team, period=period)
        monitor = wiring.add("saturation_monitor", monitor, adaptation="adaptation")
        learning["adaptation"] = output(monitor, "team_adaptation")
        vehicle_gates = wiring.split("gates", output(monitor, "unsaturated"), [3] * n)

    commands, force_estimates, moment_estimates = [], [], []
    for i in range(n):
        link = {"link_state": links[i], "link_demand": demands[i]}
        link_controller = wiring.add(
            f"link_controller_{i + 1}", LinkController(team, gains, i), **link
        )
        attitude_controller = wiring.add(
            f"attitude_controller_{i + 1}",
            IdealAttitude()
            if simplified
            else AttitudeController(team, gains, i, period=period, adaptive=adaptive),
            vehicle_state=vehicles[i],
            force=output(link_controller, "force"),
        )
        if vehicle_gates:
            wiring.connect(attitude_controller, unsaturated=vehicle_gates[i])
        wiring.connect(attitude_controller, adaptation="adaptation")
        commands.append(output(attitude_controller, "command"))
        if not adaptive:
            continue
        estimator = wiring.add(
            f"vehicle_force_estimator_{i + 1}",
            VehicleForceEstimator(team, gains, i, period=period),
            vehicle_state=vehicles[i],
            **link,
            **learning,
        )
        force_estimates.append(output(estimator, "estimate"))
        wiring.connect(link_controller, force_estimate=force_estimates[-1])
        if attitude_controller.HasOutputPort("moment_estimate"):
            moment_estimates.append(output(attitude_controller, "moment_estimate"))
    all_commands = wiring.join("commands", commands)
    wiring.export(commands=all_commands, link_demands=link_demands)
    if monitor is not None:
        wiring.connect(monitor, commands=all_commands)

    if adaptive:
        force = PayloadForceEstimator(team, gains, payload_regressor, period=period)
        moment = PayloadMomentEstimator(team, gains, period=period)
        force = wiring.add("payload_force_estimator", force, **learning)
        moment = wiring.add("payload_moment_estimator", moment, **learning)
        estimates = {
            "force_estimate": output(force, "estimate"),
            "moment_estimate": output(moment, "estimate"),
            "vehicle_force_estimates": wiring.join("force_estimates", force_estimates),
        }
        wiring.connect(payload_controller, **estimates)
        wiring.export(**estimates)
    if len(moment_estimates) == n:
        wiring.export(vehicle_moment_estimates=wiring.join("moment_estimates", moment_estimates))
    return wiring.build()
