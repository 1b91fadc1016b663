"""The gains for a controller that has a network between it and the vehicles."""

from dataclasses import replace

from drake_lift._bridge.gate import velocity_noise_gain
from drake_lift._bridge.remote_team import control_period
from drake_lift._design.design import design_for
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains
from drake_lift._rig.parts import Course, Rig
from drake_lift._rig.sections import LcmOptions
from drake_lift._rig.sensing import Sensing, Sensor

_POSE_LAG = 0.012  # s, of velocities that are estimated from poses.


def _from_poses(sensor: Sensor, period: float) -> dict[str, float | None]:
    gain = velocity_noise_gain(period + sensor.hold(period))
    return dict(sensor) | {
        "velocity_noise": gain * sensor.position_noise,
        "rate_noise": gain * sensor.attitude_noise,
    }


def gains_over_lcm(rig: Rig, course: Course, options: LcmOptions, lockstep: bool) -> Gains:
    """On the wall clock, the commands are late by the network's latency."""
    period = control_period(rig.control)
    latency = options.latency * (not lockstep) + _POSE_LAG * options.poses_only
    if options.poses_only:
        payload, vehicles = (_from_poses(sensor, period) for sensor in rig.sensing.sensors)
        rig = replace(rig, sensing=Sensing(payload=payload, vehicles=vehicles))
    design = design_for(rig, course, latency)
    if not design.stable:
        raise InputError(
            f"no gains were found that keep this rig stable, with commands {latency:g} s late."
            " Lower lcm.latency if the network allows, and see what `check` says to change"
        )
    # The vehicle's own loop then balances its moments, and ours would only drift.
    return design.gains.replace(h_Ri=0) if options.command_level == "attitude" else design.gains
