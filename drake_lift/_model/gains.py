"""The controller's gains, under the paper's symbols and in its units."""

from collections.abc import Callable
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
    positive,
    symmetric_matrix,
    vector,
)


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
Fraction: TypeAlias = Annotated[float, PlainValidator(between(0, 1))]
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
    k_R: Positive
    l_R: NonNegative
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

    def of_vehicle(self, index: int) -> Self:
        """The same gains, with each list reduced to the entry of one vehicle (counted from 0)."""
        return self.model_copy(update={k: float(v[index]) for k, v in self if np.ndim(v) == 1})


def check_lengths(gains: Checked, count: int) -> None:
    """Refuses a list of gains that does not have one entry for each vehicle."""
    for name, value in gains:
        if np.ndim(value) == 1 and len(value) != count:
            cause = f"must be one number or {count}, one for each vehicle, but has {len(value)}"
            raise FieldError((name,), cause)


def rounded(gains: Gains, digits: int = 5) -> Gains:
    """The same gains, short enough to read, and with lists of equal entries made one number."""

    def short(value: Any) -> Any:
        values = frozen([float(f"{x:.{digits}g}") for x in np.ravel(value)])
        if np.ndim(value) == 2:
            return values.reshape(3, 3) if np.count_nonzero(values) <= 3 else value
        return values[0] if np.ptp(values) == 0 else values

    return Gains(**{name: short(value) for name, value in gains})


SomeGains = all_optional(Gains)
