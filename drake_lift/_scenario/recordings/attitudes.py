"""Finds the attitude of each row of a table."""

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._laws.reference import angles_of
from drake_lift._model.algebra import Array
from drake_lift._model.signals import BodyState
from drake_lift._scenario.recordings.columns import Columns
from drake_lift._scenario.recordings.makers import INVERTED
from drake_lift._scenario.recordings.reading import Account, Reading, listed

_ANGLES = ("roll", "pitch", "yaw")
_CHOOSE = "Set trajectory.angle_unit to deg or rad"
_WRAP = 0.3  # rad, by which a heading may turn in the step in which it wraps.
_SPINNING = 4.0  # rad/s. No load is turned this fast for long.


def _is_upright(wxyz: Array, up: int) -> bool:
    """Whether it is mostly tilted by less than 60°, of which sin²(θ/2) is a quarter."""
    others = [part for part in (1, 2, 3) if part != up + 1]
    return bool(np.nanmedian(np.sum(wxyz[:, others] ** 2, axis=1)) < 0.25)


def _numbered(
    columns: Columns, roles: list[str], values: Array, up: int, account: Account
) -> Array:
    """The order is that in which the load is upright. PX4 has q[0] for w."""
    orders = {"first": values, "last": np.roll(values, 1, axis=1)}
    upright = [name for name, wxyz in orders.items() if _is_upright(wxyz, up)]
    if len(upright) != 1 and "[0]" not in columns.named(roles[0]):
        raise columns.refuse("the order of the quaternion is unclear")
    order = upright[0] if len(upright) == 1 else "first"
    account.facts.append(f"attitude from {columns.named(*roles)}, with w {order}")
    return orders[order]


def _quaternions(columns: Columns, up: int, account: Account, *, gaps: bool) -> Array | None:
    found = columns.found
    numbered = sorted(role for role in found if role[0] == "q" and role[1].isdigit())
    roles = numbered if len(numbered) == 4 else ["qw", "qx", "qy", "qz"]
    if not (len(numbered) == 4 or "qw" in found):
        return None
    wxyz = np.clip(columns.values(*roles, gaps=gaps), -1e9, 1e9)
    lengths = np.linalg.norm(wxyz, axis=1)
    wxyz[gaps & (lengths == 0)] = np.nan
    for row in np.flatnonzero((np.abs(lengths - 1) > 0.05) & np.isfinite(wxyz[:, 0]))[:1]:
        raise columns.table.refuse(row, f"the quaternion has length {lengths[row]:.3g}, not 1")
    if roles is numbered and np.isfinite(wxyz).all(axis=1).any():
        return _numbered(columns, roles, wxyz, up, account)
    account.facts.append(f"attitude from {columns.named(*roles)}")
    return wxyz


def three_turns(columns: Columns, account: Account) -> Array | None:
    """Vicon's rotation vector, or Motive's turns about the body's own axes, in a stated order."""
    for kind in "re":
        roles = [kind + axis for axis in "xyz"]
        if all(role in columns.found for role in roles):
            values = np.clip(columns.values(*roles, gaps=True), -1e9, 1e9)
            unit, _, order = columns.unit(roles[0]).partition(" ")
            if sorted(order := order or "xyz") != list("xyz"):
                raise columns.refuse(f"the rotation type {order} is not known")
            known, degrees = np.nan_to_num(values)[:, list(map("xyz".index, order))], unit == "deg"
            if kind == "r":
                turns = Rotation.from_rotvec(known, degrees)
            else:
                turns = Rotation.from_euler(order.upper(), known, degrees)
            account.facts.append(f"attitude from {columns.named(*roles)}")
            is_gap = np.isnan(values).any(axis=1, keepdims=True)
            return np.where(is_gap, np.nan, turns.as_quat(scalar_first=True))
    return None


def _as_radians(
    columns: Columns, role: str, values: Array, times: Array | None, account: Account
) -> None:
    """Refuses values that cannot be in radians, and tells of those that hardly are."""
    advice = f"looks like degrees. {_CHOOSE}"
    is_beyond = np.abs(values) > (2 * np.pi + 0.01 if role == "yaw" else np.pi + 0.01)
    is_wrong = np.abs(np.diff(values, prepend=0.0)) > 2 * np.pi + 0.01
    if times is not None and np.nansum(np.abs(np.diff(values))) > _SPINNING * times[-1]:
        is_wrong |= is_beyond
    for row in np.flatnonzero(is_wrong)[:1]:
        raise columns.table.refuse(row, f"{role} is {values[row]:g}, which {advice}")
    for row in np.flatnonzero(is_beyond)[:1]:
        line = columns.table.lines[row]
        account.doubts.append(f"at line {line}, {role} is {values[row]:g}, which {advice}")


def _euler_angles(
    columns: Columns, times: Array | None, reading: Reading, account: Account, *, gaps: bool
) -> Array:
    """An angle with no unit has that of another. Only a wrap by 2π shows that all are radians."""
    roles, angles = (
        [*filter(columns.found.__contains__, _ANGLES)],
        np.zeros((len(columns.table.cells), 3)),
    )
    stated = [unit for role in roles if (unit := columns.unit(role)) in ("deg", "rad")]
    shared, guessed, told = (
        stated[0] if stated and reading.is_current else "rad",
        [],
        len(account.doubts),
    )
    for role in roles:
        values, unit = np.clip(columns.values(role, gaps=gaps)[:, 0], -1e9, 1e9), columns.unit(role)
        sign, unit = (-1, "deg") if unit == INVERTED else (1, unit)
        if (unit := reading.angle_unit or unit) not in ("deg", "rad"):
            if (unit := shared) == "rad":
                _as_radians(columns, role, values, times if gaps else None, account)
            guessed += [role] * bool(np.nan_to_num(values).any())
        account.facts.append(f"{role} from {columns.named(role)}, in {unit}")
        angles[:, _ANGLES.index(role)] = sign * (np.radians(values) if unit == "deg" else values)
    wraps = (np.abs(np.abs(np.diff(angles, axis=0)) - 2 * np.pi) < _WRAP).any() and shared == "rad"
    is_known = wraps or len(account.doubts) > told
    if guessed and reading.is_current and not is_known:
        unit = "degrees" if shared == "deg" else "radians"
        account.doubts.append(
            f"no unit is given for {listed(guessed)}, so it is read in {unit}. {_CHOOSE}"
        )
    return angles


def angles_in(
    columns: Columns,
    times: Array | None,
    reading: Reading,
    account: Account,
    *,
    y_up: bool,
    gaps: bool,
) -> Array | None:
    """Roll, pitch and yaw, which may jump by whole turns. A file with `y_up` is turned to z up."""
    wxyz = _quaternions(columns, 1 if y_up else 2, account, gaps=gaps)
    if wxyz is not None or (wxyz := three_turns(columns, account)) is not None:
        wxyz = wxyz[:, [0, 1, 3, 2]] * [1, 1, -1, 1] if y_up else wxyz
        return angles_of(BodyState(quaternion=wxyz).rotation)
    if not set(_ANGLES) & set(columns.found):
        return None
    return _euler_angles(columns, times, reading, account, gaps=gaps)
