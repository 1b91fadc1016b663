"""Whether a rig is flown with the TeamEstimator."""

from drake_lift._diagram.rig.parts import Rig

# Vehicles. The filter's work grows as the cube of their number, and this many fill a 250 Hz step.
LARGEST_FILTERED = 6


def _would_gain(rig: Rig) -> bool:
    """Whether its hardware is imperfect, and its owner has not asked for the paper's learning."""
    control = rig.control
    imperfect = rig.poses_only or not rig.sensing.is_ideal
    imperfect |= any(v.motor_lag or v.autopilot or v.hook is not None for v in rig.team.vehicles)
    has_own_rates = not control.given_gains.keys().isdisjoint(("h_x0", "h_R0", "h_xi"))
    own = control.regressors != ("constant",) or has_own_rates
    return imperfect and control.adaptive and rig.period is not None and not own


def is_filtered(rig: Rig) -> bool:
    """`auto` leaves a complete set of gains as it is, so that a stored flight repeats."""
    control = rig.control
    if control.is_printed:
        return False
    if control.estimator != "auto" or not rig.sensing.sees_payload:
        return control.estimator != "none"
    if control.gains.filtered is not None or not control.is_designed:
        return bool(control.gains.filtered)
    return _would_gain(rig) and rig.team.count <= LARGEST_FILTERED


def is_too_large_to_filter(rig: Rig) -> bool:
    is_open = rig.control.estimator == "auto" and rig.control.gains.filtered is None
    is_open = is_open and rig.control.is_designed and not rig.control.is_printed
    return is_open and _would_gain(rig) and not is_filtered(rig)
