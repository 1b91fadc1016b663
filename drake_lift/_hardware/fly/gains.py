"""The gains for a controller that has a network between it and the vehicles."""

from dataclasses import replace

from drake_lift._design.choice import is_filtered
from drake_lift._design.design import design_for
from drake_lift._diagram.rig.parts import Course, Rig
from drake_lift._diagram.rig.sensing import Sensing, Sensor
from drake_lift._laws.safety.gating.track import velocity_noise_gain
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains

_POSE_LAG = 0.012  # s, of velocities that are estimated from poses.


def _from_poses(sensor: Sensor, period: float) -> Sensor:
    gain = velocity_noise_gain(period + sensor.hold(period))
    velocity, rate = gain * sensor.position_noise, gain * sensor.attitude_noise
    return sensor.replace(velocity_noise=velocity, rate_noise=rate)


def as_networked(rig: Rig, *, lockstep: bool) -> tuple[Rig, float]:
    """With the noise of velocities that are found from poses; and how late its commands are."""
    period = rig.control.required_period()
    latency = 0.0 if lockstep else rig.lcm.latency
    if rig.poses_only:
        payload, vehicles = rig.sensing.sensors
        if is_filtered(rig):  # Only the vehicles' rates are then differenced.
            vehicles = vehicles.replace(rate_noise=_from_poses(vehicles, period).rate_noise)
        else:
            payload, vehicles = _from_poses(payload, period), _from_poses(vehicles, period)
            latency += _POSE_LAG
        own = dict(payload) if rig.sensing.sees_payload else "none"
        rig = replace(rig, sensing=Sensing(payload=own, vehicles=dict(vehicles)))
    return rig, latency


def gains_over_lcm(rig: Rig, course: Course, lockstep: bool) -> Gains:
    rig, latency = as_networked(rig, lockstep=lockstep)
    design = design_for(rig, course, latency)
    if not design.stable:
        raise InputError(
            f"no gains were found that keep this rig stable, with commands {latency:g} s late."
            " Lower lcm.latency if the network allows, and see what `check` says to change"
        )
    # The vehicle's own loop then balances its moments, and ours would only drift.
    return design.gains.replace(h_Ri=0) if rig.lcm.command_level == "attitude" else design.gains
