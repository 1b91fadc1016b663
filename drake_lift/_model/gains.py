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
    """Every gain of the controller. `design_gains` makes a set; docs/gains.md explains each."""

    # The payload (eqs. Fd and Md).
    k_x: Positive
    k_v: Positive
    k_R0: AxisGain
    k_Omega0: AxisGain
    # The links (eq. uiperp).
    k_q: Positive
    k_omega: Positive
    prediction: Fraction
    # Adaptation (eqs. y_x0, y_R0 and y_xi), and the radii of the estimates' balls.
    c_x: NonNegative
    c_R: NonNegative
    c_q: NonNegative
    h_x0: NonNegative
    h_R0: AxisGain
    h_xi: VehicleGain
    w_x: NonNegative
    w_R: NonNegative
    B_x0: Positive
    B_R0: Positive
    B_xi: VehicleBound
    # The vehicles' attitudes (eqs. si and Mi).
    k_R: VehicleBound
    l_R: VehicleGain
    k_s: VehicleBound
    l_s: VehicleGain
    r: Exponent
    B_delta: VehicleGain
    h_Ri: VehicleGain
    B_Ri: VehicleBound
    eps_s: Positive
    eps_R: Positive
    filter_bandwidth: Positive
    attitude_feedforward: Fraction

    # What real hardware adds. With these defaults, the paper's laws are alone.
    aligned_links: bool = False
    anticipation: Fraction = 1.0
    least_pull: Fraction = 0.0
    gentle_start: bool = False
    max_error: NonNegative = 0.0
    max_height_error: NonNegative = 0.0
    max_turn: NonNegative = 0.0
    slack_tolerance: Fraction = 0.0
    payload_delay: Seconds = 0.0
    vehicle_delay: Seconds = 0.0
    payload_hold: Seconds = 0.0
    vehicle_hold: Seconds = 0.0
    thrust_lead: VehicleGain = 0.0
    tilt_lead: VehicleGain = 0.0
    tilt_curvature: VehicleGain = 0.0
    hook_lead: VehicleLead = 0.0
    observer_bandwidth: NonNegative = 0.0
    correction: Correction = 0.0
    filtered: bool = False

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
