"""Where a loop departs from the printed paper. docs/equations.md gives the reasons."""

from collections.abc import Collection, Iterator

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.structure import Structure
from drake_lift._model.gains import Gains

_BOXES = {
    "team_estimator": "A Kalman filter gives the state, and learns in place of the adaptive laws",
    "approach": "A far start joins the path smoothly",
    "governor": "The reference falls behind the path while thrust is short",
    "feedforward": "Forces are asked for early, by as much as the vehicles lag",
    "delay_compensator": "Late poses are carried on to the present",
    "error_limiter": "The errors that the laws see are limited",
    "correction": "Linear feedback is added to each vehicle's force",
    "force_limiter": "Each force is kept near its plan, and within the rotors' thrust",
    "force_observer": "An observer adds sideways forces to the estimates",
    "saturation_monitor": "Adaptation is frozen while the rotors are at their limits",
    "cable_guard": "A vehicle on a slack cable takes up the slack, and adaptation is frozen",
    "recovery": "After a loss, each vehicle flies to a place of its own, and the load hangs below",
}


def _of_the_payloads_law(rig: Rig, gains: Gains, has: Structure) -> Iterator[tuple[str, str]]:
    if rig.leaning:
        yield "allocation", "The links' shares are not of minimum norm"
    if rig.team.free_axes.size:
        yield "free_axes", "P lacks rank, so only the moments that the links can make are made"
    if not has.amendments:
        return
    if gains.aligned_links:
        yield "aligned_links", "The wrench is made along the links rather than across them"
    if gains.least_pull:
        yield "least_pull", f"Each link lifts at least {gains.least_pull:g} of its share at hover"
    for name in ("anticipation", "prediction"):
        if (value := getattr(gains, name)) != 1:
            yield name, f"{name} is {value:.3g}, and not 1, so a_i leans on the reference"


def _of_the_attitude_law(rig: Rig, gains: Gains, has: Structure) -> Iterator[tuple[str, str]]:
    autopilots = [vehicle.autopilot is not None for vehicle in rig.team.vehicles]
    if any(autopilots):
        yield "autopilots", "A stock autopilot is sent R_c, or body rates, in place of M_i"
    if (has.amendments and not all(autopilots)) or rig.by_rate:
        yield "yaw_limiter", "The error in a vehicle's heading is limited to 0.5 rad"
    if all(autopilots):
        return
    yield "smoothing", "The finite-time and switching terms are smoothed near zero"
    if has.amendments and rig.control.adaptive and np.any(gains.h_Ri):
        yield "moment_estimator", "The moment on each vehicle is estimated too"
    if gains.attitude_feedforward != 1:
        yield "attitude_feedforward", f"Only {gains.attitude_feedforward:.3g} of Ω̇_c is used"


def departures(rig: Rig, gains: Gains, has: Structure, own: Collection[str] = ()) -> dict[str, str]:
    """A sentence for each, by a short name. `own` names the boxes that are a user's."""
    found = {name: text for name, text in _BOXES.items() if getattr(has, name)}
    if "payload_controller" not in own:
        found.update(_of_the_payloads_law(rig, gains, has))
    if not all(
        np.allclose(k, k[0, 0] * np.eye(3)) for k in (gains.k_R0, gains.k_Omega0, gains.h_R0)
    ):
        found["axis_gains"] = "The gains on the payload's attitude differ by axis"
    if not (has.estimators or has.team_estimator):
        found["no_adaptation"] = "Nothing is estimated"
    elif not has.team_estimator and np.any(gains.h_xi) and (gains.w_x, gains.w_R) != (1, 1):
        found["weights"] = f"y_xi has the weights w_x = {gains.w_x:.2g} and w_R = {gains.w_R:.2g}"
    is_ours = sum(name.startswith("attitude_controller_") for name in own) < rig.team.count
    if is_ours and not rig.simplified:
        found.update(_of_the_attitude_law(rig, gains, has))
    if rig.period is not None:
        found["sampling"] = f"The laws are sampled at {rig.control.rate:g} Hz"
    return found | {name: f"{name} is your own" for name in own}
