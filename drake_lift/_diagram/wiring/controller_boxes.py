"""Makes the boxes of a controller. `controller.py` says what each of them reads."""

from pydrake.systems.framework import System

from drake_lift._diagram.boxes.additions import (
    Correction,
    DelayCompensator,
    ErrorLimiter,
    Feedforward,
    ForceObserver,
    LagCompensator,
)
from drake_lift._diagram.boxes.attitude_controller import (
    AttitudeCommander,
    AttitudeController,
    IdealAttitude,
)
from drake_lift._diagram.boxes.cable_guard import CableGuard
from drake_lift._diagram.boxes.estimators import (
    PayloadForceEstimator,
    PayloadMomentEstimator,
    VehicleForceEstimator,
)
from drake_lift._diagram.boxes.learning import Easing, LearnedLoads, ThrustCompensator
from drake_lift._diagram.boxes.limit_monitor import LimitMonitor
from drake_lift._diagram.boxes.link_controller import LinkController
from drake_lift._diagram.boxes.link_kinematics import LinkKinematics
from drake_lift._diagram.boxes.payload_controller import PayloadController
from drake_lift._diagram.boxes.recovery import Escape, LossDetector, Recovery
from drake_lift._diagram.boxes.saturation_monitor import SaturationMonitor
from drake_lift._diagram.boxes.surveyor import Surveyor
from drake_lift._diagram.boxes.team_estimator import SettledEstimator, TeamEstimator
from drake_lift._diagram.boxes.thrust_limits import ForceLimiter, Governor
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.structure import Structure
from drake_lift._laws.paper.payload import PayloadLaw
from drake_lift._laws.paths.mission import Mission
from drake_lift._model.gains import Gains


def boxes_of(rig: Rig, gains: Gains, has: Structure, mission: Mission | None) -> dict[str, System]:
    """By name, in the order in which the signals flow."""
    team, allocation, period, control = rig.team, rig.allocation, rig.period, rig.control
    ports = {"learns": has.team_estimator, "formation": has.formation, "attached": has.attached}
    law, boxes = None if has.amendments else PayloadLaw, dict[str, System]()
    if has.recovery:
        boxes["loss_detector"] = LossDetector(rig, mission)
    if has.team_estimator:
        boxes["team_estimator"] = _team_estimator(rig, gains, mission, damaged=has.recovery)
        boxes["easing"] = Easing(team, gains, period=period)
    if has.governor:
        boxes["governor"] = Governor(team, gains, period=period, previews=has.feedforward)
    if has.feedforward:
        boxes["planner"] = Feedforward(team, gains, allocation, **ports)
    if has.delay_compensator:
        boxes["delay_compensator"] = DelayCompensator(team, gains, period=period)
    boxes["link_kinematics"] = LinkKinematics(team)
    if has.error_limiter:
        boxes["error_limiter"] = ErrorLimiter(gains)
    boxes["payload_controller"] = PayloadController(team, gains, allocation, law=law, **ports)
    for i in range(team.count):
        boxes[f"link_controller_{i + 1}"] = LinkController(team, gains, i)
    if has.correction:
        boxes["correction"] = Correction(team, gains, period=period, adaptive=control.adaptive)
    if has.feedforward:
        boxes["lag_compensator"] = LagCompensator(team)
    if has.recovery:
        boxes["recovery"] = Recovery(rig, gains, formation=has.formation)
    if has.force_limiter:
        boxes["force_limiter"] = ForceLimiter(team, gains)
    if has.cable_guard:
        boxes |= _for_cables(rig, gains, mission, learns=has.team_estimator)
    if has.recovery:
        boxes["escape"] = Escape(rig, gains)
    for i in range(team.count):
        boxes[f"attitude_controller_{i + 1}"] = _inner_loop(rig, gains, has, i)
    if has.team_estimator:
        boxes["thrust_compensator"] = ThrustCompensator(team)
    if has.saturation_monitor:
        boxes["saturation_monitor"] = SaturationMonitor(team, period=period)
    if has.estimators:
        boxes |= _estimators(rig, gains, are_idle=has.team_estimator)
    if has.force_observer:
        boxes["force_observer"] = ForceObserver(
            team, gains, period=period, simplified=rig.simplified
        )
    if has.team_estimator:
        boxes["learned_loads"] = LearnedLoads(team)
    if has.amendments or has.error_limiter or has.saturation_monitor:
        boxes["limit_monitor"] = LimitMonitor(team, gains, allocation)
    return boxes


def _for_cables(
    rig: Rig, gains: Gains, mission: Mission | None, *, learns: bool
) -> dict[str, System]:
    own = rig.team, gains, rig.allocation
    if mission is None or not mission.surveyed:
        return {
            "cable_guard": CableGuard(
                *own, mission, period=rig.period, learns=learns, surroundings=rig.surroundings
            )
        }
    period = rig.control.required_period()
    return {
        "surveyor": Surveyor(*own, mission, period=period, by_rate=rig.by_rate, learns=learns),
        "cable_guard": CableGuard(
            *own,
            mission,
            period=period,
            learns=True,
            surveyed=True,
            surroundings=rig.surroundings,
            noise=rig.sensing.sensors[0].position_noise,
        ),
    }


def _team_estimator(rig: Rig, gains: Gains, mission: Mission | None, *, damaged: bool) -> System:
    if rig.period is None:
        return SettledEstimator(rig.team)
    return TeamEstimator(
        rig.team,
        rig.sensing.with_delays(gains.payload_delay, gains.vehicle_delay),
        period=rig.period,
        poses_only=rig.poses_only,
        cables=rig.cables,
        takeoff=mission is not None,
        simplified=rig.simplified,
        by_rate=rig.by_rate,
        tops=rig.tops,
        vehicle_spread=gains.vehicle_spread,
        wary=gains.wary or bool(mission and mission.surveyed),
        damaged=damaged,
        robust=gains.robust,
    )


def _inner_loop(rig: Rig, gains: Gains, has: Structure, index: int) -> System:
    if rig.simplified:
        return IdealAttitude()
    own, planned = (rig.team, gains, index), has.correction
    if rig.team.vehicles[index].autopilot is not None:
        return AttitudeCommander(*own, period=rig.period, planned=planned, by_rate=rig.by_rate)
    adaptive = rig.control.adaptive and has.amendments  # The paper estimates no such moment.
    return AttitudeController(
        *own, period=rig.period, planned=planned, adaptive=adaptive, limits_yaw=has.amendments
    )


def _estimators(rig: Rig, gains: Gains, *, are_idle: bool) -> dict[str, System]:
    """The paper's. Beside the filter they are idle, or a disturbance would be cancelled twice."""
    team, control, period = rig.team, rig.control, rig.period
    gains = gains.replace(correction=0)  # They warn of a correction that might be missing.
    gains = gains.replace(h_x0=0, h_R0=0, h_xi=0) if are_idle else gains
    boxes: dict[str, System] = {
        f"vehicle_force_estimator_{i + 1}": VehicleForceEstimator(
            team, gains, i, control.vehicle_regressor, period=period
        )
        for i in range(team.count)
    }
    force = PayloadForceEstimator(team, gains, control.payload_regressor, period=period)
    moment = PayloadMomentEstimator(team, gains, period=period)
    return boxes | {"payload_force_estimator": force, "payload_moment_estimator": moment}
