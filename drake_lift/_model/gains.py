"""The controller's gains, under the paper's symbols and in its units."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import PlainValidator

from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    AS_LIST,
    Checked,
    FieldError,
    NonNegative,
    Number,
    Positive,
    all_optional,
    between,
    frozen,
    is_list,
    number,
    positive,
    symmetric_matrix,
    vector,
)

# What the correction feeds back to a vehicle: the payload's errors, and then its own.
SHARED_ERRORS, OWN_ERRORS = 16, 8
CORRECTED_ERRORS = SHARED_ERRORS + OWN_ERRORS


def _correction(value: Any) -> Any:
    """0 for none, or for each vehicle a matrix with a row for x, y and z."""
    if not is_list(value) and number(value) == 0:
        return 0.0
    if not is_list(value) or not all(map(is_list, value)):
        raise ValueError(f"must be 0, or a 3×{CORRECTED_ERRORS} matrix for each vehicle")
    return vector(value, len(value), lambda K: vector(K, 3, lambda k: vector(k, CORRECTED_ERRORS)))


def _axis_gain(value: Any) -> Array:
    gain = symmetric_matrix(value if is_list(value) else [value] * 3, between(0))
    if np.linalg.eigvalsh(gain)[0] < -1e-6 * np.abs(gain).max():
        raise ValueError("must be positive semidefinite")
    return gain


def _per_vehicle(entry: Callable[[Any], float]) -> PlainValidator:
    return PlainValidator(lambda v: vector(v, len(v), entry) if is_list(v) else entry(v))


# One number as in the paper, one for each body axis, or a 3×3 matrix.
AxisGain: TypeAlias = Annotated[Array, PlainValidator(_axis_gain), AS_LIST]
# One number as in the paper, or one for each vehicle.
VehicleGain: TypeAlias = Annotated[Any, _per_vehicle(between(0)), AS_LIST]
VehicleBound: TypeAlias = Annotated[Any, _per_vehicle(positive), AS_LIST]
VehicleLead: TypeAlias = Annotated[Any, _per_vehicle(number), AS_LIST]
Fraction: TypeAlias = Annotated[float, PlainValidator(between(0, 1))]
Seconds: TypeAlias = Annotated[float, PlainValidator(between(0, 1))]
Correction: TypeAlias = Annotated[Any, PlainValidator(_correction), AS_LIST]
Exponent: TypeAlias = Annotated[float, PlainValidator(between(0.01, 0.99))]


class Gains(Checked):
    """Every gain of the controller. `design_gains` makes a set; docs/keys.md explains each."""

    k_x: Positive
    """On the payload's position error, per unit mass (eq. Fd)."""
    k_v: Positive
    """On its velocity error, per unit mass."""
    k_R0: AxisGain
    """On its attitude error (eq. Md): a number, one an axis, or 3×3."""
    k_Omega0: AxisGain
    """On its angular velocity error, in the same forms."""
    k_q: Positive
    """On each link's direction error (eq. uiperp)."""
    k_omega: Positive
    """On each link's rate error."""
    prediction: Fraction
    """How much of the predicted a_i is used across a link. 1 is the paper's."""
    c_x: NonNegative
    """The weight of position in the payload's force estimate (eq. y_x0)."""
    c_R: NonNegative
    """The weight of attitude in its moment estimate (eq. y_R0)."""
    c_q: NonNegative
    """The weight of direction in each vehicle's force estimate (eq. y_xi)."""
    h_x0: NonNegative
    """How fast the force on the payload is learned."""
    h_R0: AxisGain
    """How fast the moment on it is learned, in the forms of `k_R0`."""
    h_xi: VehicleGain
    """How fast the force on each vehicle is learned: a number, or one a vehicle."""
    w_x: NonNegative
    """The weight of the payload's translation in y_xi. 1 is the paper's."""
    w_R: NonNegative
    """The weight of its rotation there. 1 is the paper's."""
    B_x0: Positive
    """The largest force estimate for the payload."""
    B_R0: Positive
    """The largest moment estimate for it."""
    B_xi: VehicleBound
    """The largest force estimate: a number, or one a vehicle."""
    k_R: VehicleBound
    """The sliding surface's linear gain (eq. si): a number, or one a vehicle."""
    l_R: VehicleGain
    """Its finite-time gain, likewise."""
    k_s: VehicleBound
    """The reaching law's linear gain (eq. Mi): a number, or one a vehicle."""
    l_s: VehicleGain
    """Its finite-time gain, likewise."""
    r: Exponent
    """The exponent of both finite-time terms, between 0 and 1."""
    B_delta: VehicleGain
    """The switching term's size, in N·m: a number, or one a vehicle."""
    h_Ri: VehicleGain
    """How fast the moment on each vehicle is learned, likewise."""
    B_Ri: VehicleBound
    """The largest such estimate, likewise."""
    eps_s: Positive
    """Smooths the reaching law near zero, in rad/s."""
    eps_R: Positive
    """Smooths the sliding surface near zero, in radians."""
    filter_bandwidth: Positive
    """Of the filter that differentiates each vehicle's force, in rad/s."""
    attitude_feedforward: Fraction
    """How much of the desired angular acceleration is fed forward. 1 is the paper's."""

    # What real hardware adds. With these defaults, the paper's laws are alone.
    aligned_links: bool = False
    """Has `payload_controller` pull along the links rather than across them."""
    anticipation: Fraction = 1.0
    """How far `payload_controller` trusts the pulls that it asks for. 1 is the paper's."""
    least_pull: Fraction = 0.0
    """The fraction of its pull at hover that each link is always asked for."""
    gentle_start: bool = False
    """Adds `approach`, which joins the path smoothly from a far start."""
    max_error: NonNegative = 0.0
    """Adds `error_limiter`: the largest level error that is acted on, in metres."""
    max_height_error: NonNegative = 0.0
    """The same for the height."""
    max_turn: NonNegative = 0.0
    """The same for the attitude, in radians."""
    max_deflection: Annotated[float, PlainValidator(between(0, 1.5))] = 0.0
    """Adds `force_limiter`: how far feedback may turn a force from its plan, in radians."""
    catch_up: NonNegative = 0.0
    """Adds `governor`: how fast the team regains its path after thrust has run out, in 1/s."""
    slack_tolerance: Fraction = 0.0
    """For `cable_guard`: the fraction by which a taut cable may seem too short."""
    payload_delay: Seconds = 0.0
    """The payload's delay, in seconds, that `delay_compensator` or `team_estimator` allows for."""
    vehicle_delay: Seconds = 0.0
    """The same for the vehicles."""
    payload_hold: Seconds = 0.0
    """How long `delay_compensator` takes the payload's samples to be held, in seconds."""
    vehicle_hold: Seconds = 0.0
    """The same for the vehicles."""
    thrust_lead: VehicleGain = 0.0
    """Adds `preview`, `planner` and `lag_compensator`: how early thrust is asked for, in seconds. A
    number, or one a vehicle."""
    tilt_lead: VehicleGain = 0.0
    """How early tilt is asked for, likewise."""
    tilt_curvature: VehicleGain = 0.0
    """The second-order term of that lead, in s², likewise."""
    hook_lead: VehicleLead = 0.0
    """The tilt that is asked for against a hook's moment, in rad/N, likewise."""
    observer_bandwidth: NonNegative = 0.0
    """Adds `force_observer`, with this bandwidth in rad/s."""
    correction: Correction = 0.0
    """Adds `correction`: 0, or a 3×24 matrix for each vehicle."""
    filtered: bool = False
    """Adds `team_estimator`. `control.estimator` sets it."""
    vehicle_spread: Fraction = 1.0
    """How much `team_estimator` takes the vehicles' errors to differ from each other, over what is
    usual. It is under 1 for a load so light that such differences would slacken its cables."""
    wary: bool = False
    """Has `team_estimator` trust only its measurements of a rod's roll on cables, and of a load's
    motion on the floor. A take-off with a survey always does."""
    robust: bool = False
    """Has `team_estimator` leave out a sample that leaps, until the next ones bear it out,
    and take back a guess that leaves a taut cable with no tension."""
    recovery_bandwidth: NonNegative = 0.0
    """Adds `loss_detector`, `recovery` and `escape`, on cables: how quickly each vehicle then flies
    to its place, in rad/s."""
    swing_stiffness: Number = 0.0
    """How `recovery` moves the vehicles after the load's swing, in 1/s²."""
    swing_damping: Number = 0.0
    """The same for the swing's rate, in 1/s."""
    hook_give: VehicleGain = 0.0
    """How far a pull across a vehicle tips it by its hook, which `recovery` and a take-off undo,
    in rad/N: a number, or one a vehicle."""
    shift_rate: NonNegative = 0.0
    """How fast `recovery` moves the formation against a level error of the load, in 1/s."""

    @property
    def limits_errors(self) -> bool:
        return any((self.max_error, self.max_height_error, self.max_turn))

    @property
    def compensates_delay(self) -> bool:
        return any((self.payload_delay, self.vehicle_delay, self.payload_hold, self.vehicle_hold))

    @property
    def compensates_lag(self) -> bool:
        return any(
            map(np.any, (self.thrust_lead, self.tilt_lead, self.tilt_curvature, self.hook_lead))
        )

    @property
    def corrects(self) -> bool:
        return np.ndim(self.correction) > 0

    def correction_for(self, count: int) -> Array:
        return np.broadcast_to(self.correction, (count, 3, CORRECTED_ERRORS))

    def of_vehicle(self, index: int) -> Self:
        """The same gains, with each list reduced to the entry of one vehicle (counted from 0)."""
        own = {name: float(value[index]) for name, value in self if np.ndim(value) == 1}
        own["correction"] = 0.0  # It is too large to go everywhere.
        return self.model_copy(update=own)


# A set that has all of these is complete, and nothing is designed for it.
PAPERS_GAINS = frozenset(name for name, field in Gains.model_fields.items() if field.is_required())
# The values at which the paper's own boxes are as it prints them.
AS_PRINTED = {
    **dict.fromkeys(("prediction", "anticipation", "w_x", "w_R", "attitude_feedforward"), 1.0),
    **dict.fromkeys(("least_pull", "h_Ri"), 0.0),
    **dict.fromkeys(("aligned_links", "filtered"), False),
}
PER_VEHICLE_GAINS = frozenset(
    name
    for name, kind in Gains.__annotations__.items()
    if kind in (VehicleGain, VehicleBound, VehicleLead)
)


def check_lengths(gains: Iterable[tuple[str, Any]], count: int) -> None:
    """Refuses a list that does not have one entry for each vehicle."""
    for name, value in gains:
        if np.ndim(value) in (1, 3) and len(value) != count:
            wanted = f"one number or {count}" if np.ndim(value) == 1 else f"0 or {count} matrices"
            cause = f"must be {wanted}, one for each vehicle, but has {len(value)}"
            raise FieldError((name,), cause)


def rounded(gains: Gains, digits: int = 5) -> Gains:
    """The same gains, short enough to read, and with lists of equal entries made one number."""

    def short(value: Any) -> Any:
        if isinstance(value, bool):
            return value
        values = frozen([float(f"{x:.{digits}g}") for x in np.ravel(value)])
        if np.ndim(value) == 3:
            return values.reshape(np.shape(value))
        if np.ndim(value) == 2:
            return values.reshape(3, 3) if np.count_nonzero(values) <= 3 else value
        return values[0] if np.ptp(values) == 0 else values

    return Gains(**{name: short(value) for name, value in gains})


SomeGains = all_optional(Gains)
