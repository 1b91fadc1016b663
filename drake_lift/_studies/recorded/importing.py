"""A flight's columns from its logs, with an account of what was found and of what is missing."""

import itertools
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._laws.safety.gating.screening import LINK_TOLERANCE
from drake_lift._model.algebra import Array
from drake_lift._model.columns import BODY, QUATERNION, XYZ, named
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._model.team import Team
from drake_lift._scenario.recordings.reading import listed
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.log.flight_log import RECORDED, FlightLog
from drake_lift._studies.recorded.channels import Source
from drake_lift._studies.recorded.clocks import laid_over, span_of
from drake_lift._studies.recorded.formats import read_source
from drake_lift._studies.recorded.quantities import (
    PLACE_AND_DATE,
    Held,
    Quantity,
    held_by,
    refuse_unknown,
)
from drake_lift._studies.recorded.signals import (
    SECOND_BEST,
    STOCK,
    Signals,
    load_signals,
    starter_for,
)

_VELOCITY, _RATES = BODY[7:10], BODY[10:]
_POSE = "position", "attitude"
_COLUMNS = {
    "position": XYZ,
    "attitude": QUATERNION,
    "velocity": _VELOCITY,
    "body_rates": _RATES,
    "commanded_thrust": ["command_thrust"],
    "commanded_attitude": named("command", QUATERNION),
    "commanded_rates": named("command", _RATES),
    **{f"{body}_position": named(body, XYZ) for body in ("payload", "reference")},
    **{f"{body}_attitude": named(body, QUATERNION) for body in ("payload", "reference")},
    "payload_velocity": named("payload", _VELOCITY),
}
_LEFT_OUT = 1.0  # s. Logs that are started and stopped together end within this of each other.


class NeedsSignals(InputError):
    """`starter` is a signals file to fill in."""

    starter = ""


def _read(paths: list[Path], signals_path: Path | None, team: Team) -> list[Held]:
    signals = load_signals(signals_path) if signals_path else Signals()
    names = list(signals.vehicles or map(str, range(1, team.count + 1)))
    if not len(names) == len(set(names)) == team.count:
        raise InputError(f"{signals_path}: vehicles: must name the {team.count} of the scenario")
    if 1 < len(paths) < team.count or not paths:
        cause = f"Give one for each of the {team.count} vehicles, or one that holds all"
        raise InputError(f"logs: there are {len(paths)}. {cause}")
    every = signals.entries, *STOCK.values(), *SECOND_BEST.values()
    wanted = [name for own in every for entry in own.values() for name in entry.channels]
    sources = [read_source(path, [*wanted, *PLACE_AND_DATE], signals.time_unit) for path in paths]
    if not signals.entries and (unknown := [own for own in sources if own.kind not in STOCK]):
        raise _needs_signals(unknown)
    try:
        refuse_unknown(sources, signals.entries, names)
    except InputError as error:
        raise InputError(f"{signals_path}: {error}") from None
    owners = range(1, team.count + 1) if len(paths) >= team.count else ()
    by_name = dict(zip(names, team.vehicles, strict=True))
    pairs = itertools.zip_longest(sources, owners)
    return [held_by(source, owner, signals.entries, by_name) for source, owner in pairs]


def _needs_signals(sources: list[Source]) -> NeedsSignals:
    first = sources[0]
    error = NeedsSignals(
        f"{first.path}: is {first.kind}, so a signals file must say which of its channels hold"
        f" what. It has {listed(list(first.channels), 120)}"
    )
    error.starter = starter_for(sources)
    return error


def _refuse_useless(logs: list[Held], count: int) -> None:
    for number in range(1, count + 1):
        if not any((number, "position") in log.quantities for log in logs):
            own = logs[number - 1 if len(logs) >= count else 0]
            advice = "Name its channels under position, with {vehicle} if one log holds several"
            raise InputError(f"{own.name}: has no position of vehicle {number}. {advice}")
    for log in logs:
        if not log.quantities:
            raise InputError(f"{log.name}: holds none of the signals' channels")
    for first, second in itertools.combinations(logs, 2):
        a, b = (next(iter(own.quantities.values())) for own in (first, second))
        size = min(len(a.times), len(b.times))
        if np.array_equal(a.values[:size], b.values[:size]) and np.ptp(a.values[:size], 0).any():
            raise InputError(f"{second.name}: is a duplicate of {first.name}")


def _aligned(logs: list[Held], count: int) -> tuple[list[Held], list[str]]:
    """On the clock of the first log that is no vehicle's own, or else of the first vehicle's."""
    base = logs[count if len(logs) > count else 0]
    aligned, notes, failed = [base], list[str](), []
    for log in (log for log in logs if log is not base):
        try:
            moved, note = laid_over(base, log)
            aligned, notes = [*aligned, moved], [*notes, note]
        except InputError as error:
            failed.append((log, error))
    if failed:
        (other, why), is_base_odd = failed[0], len(failed) == len(logs) - 1 > 1
        odd, rest = (base, other) if is_base_odd else (other, base)
        raise InputError(f"{odd.name}: seems to be of another flight than {rest.name}: {why}")
    return aligned, notes


def _best(logs: list[Held], times: Array) -> dict[Quantity, Array]:
    """A vehicle's position is the first log's, which may be motion capture, and the rest of it is
    its own log's. Of the team's copies the smoothest is taken: a radio only repeats or spoils.
    """

    def roughness(values: Array) -> tuple[bool, float]:
        is_patchy = np.isnan(values).mean() > 0.01
        return bool(is_patchy), float(np.nansum(np.diff(values, 2, axis=0) ** 2))

    found: dict[Quantity, Array] = {}
    for key in dict.fromkeys(key for log in logs for key in log.quantities):
        copies = [log.quantities[key].at(times) for log in logs if key in log.quantities]
        best = copies[0 if key[1] == "position" else -1] if key[0] else min(copies, key=roughness)
        if best.shape[1] == 4:
            best /= np.maximum(np.linalg.norm(best, axis=1, keepdims=True), 1e-9)
        found |= {key: best} if np.isfinite(best).any() else {}
    return found


def _times(logs: list[Held], most_rate: float, notes: list[str]) -> Array:
    """While every log runs, and no more often than the vehicles' poses were logged."""
    starts, ends = np.array([span_of(log) for log in logs]).T
    poses = (
        own for log in logs for (k, name), own in log.quantities.items() if k and name in _POSE
    )
    step = 1 / min(max(round(1 / min(own.step for own in poses)), 1), most_rate)
    if (lasts := ends.min() - starts.max()) < 2 * step:
        raise InputError(f"{logs[ends.argmin()].name}: ends before every log has begun")
    for word, edges, which in (("starts late", starts, np.argmax), ("ends early", ends, np.argmin)):
        if np.ptp(edges) > _LEFT_OUT:
            lost = f"{np.ptp(edges):.1f} s of the others are left out"
            notes.append(f"{logs[which(edges)].name} {word}, so {lost}")
    return np.asarray(starts.max() + step * np.arange(int(lasts / step + 1e-6) + 1))


def _with_commands_of_forces(found: dict[Quantity, Array], notes: list[str]) -> None:
    """As in the paper: the thrust is the force's part along the vehicle's axis, which is to be
    turned to the force.
    """
    for number in [k for k, name in found if name == "commanded_force"]:
        force, attitude = found.pop((number, "commanded_force")), found.get((number, "attitude"))
        if attitude is None:
            continue
        known = np.where(np.isfinite(attitude), attitude, [1, 0, 0, 0])
        turn = Rotation.from_quat(known, scalar_first=True)
        x, y, z = turn.inv().apply(force + 0 * attitude[:, :1]).T
        tilt = np.column_stack([np.sqrt(x * x + y * y + z * z) + z + 1e-12, -y, x, 0 * z])
        is_known = np.isfinite(tilt)
        tilt = Rotation.from_quat(np.where(is_known, tilt, 1.0), scalar_first=True)
        wanted = np.where(is_known, (turn * tilt).as_quat(scalar_first=True), np.nan)
        found.setdefault((number, "commanded_thrust"), z[:, None])
        found.setdefault((number, "commanded_attitude"), wanted)
        notes.append(
            "a commanded force gives the thrust along a vehicle's axis, and its wanted tilt"
        )


def _missing(found: dict[Quantity, Array], team: Team, step: float) -> Iterator[str]:
    wanted = ["payload_position", "reference_position"]
    wanted += [] if team.payload.is_point else ["payload_attitude"]
    missing = [name for name in wanted if (0, name) not in found]
    for name in ("attitude", "commanded_thrust", "commanded_attitude"):
        numbers = [str(k) for k in range(1, team.count + 1) if (k, name) not in found]
        whose = f" of vehicle {' and '.join(numbers)}" if len(numbers) < team.count else ""
        missing += [name + whose] if numbers else []
    yield f"missing from the logs: {', '.join([*missing, 'the tensions'])}"
    if any("thrust" in name for name in missing) and not all(v.max_thrust for v in team.vehicles):
        yield "a throttle gives a thrust only if its vehicle has a max_thrust"
    for (number, name), values in found.items():
        if gaps := np.isnan(values[:, 0]).sum() * step:
            whose = f" of vehicle {number}" if number else ""
            yield f"the {name}{whose} is not known for {gaps:.2f} s"


def _doubts(log: FlightLog) -> Iterator[str]:
    """Of units, frames and the logs' order, by whether the team could have stood so."""
    team, x = log.scenario.team, log.vehicles.position
    advice = "Check the logs' order, their units and frames, and that they share an origin"
    lengths = np.array([vehicle.link_length for vehicle in team.vehicles])
    reaches = np.linalg.norm(team.attachments, axis=1)
    below = x - log.payload.position[:, None]
    spans = np.linalg.norm(x - log.attachments, axis=-1)
    for i, length in enumerate(lengths):
        is_turned = np.isfinite(spans[:, i]).any()
        own = spans[:, i] if is_turned else np.linalg.norm(below[:, i], axis=1)
        if np.isfinite(own).any():
            span, allowed = np.nanquantile(own, 0.9), LINK_TOLERANCE * length
            if abs(span - length) > allowed + (not is_turned) * reaches[i]:
                yield f"link {i + 1} spans {span:.3g} m, but is {length:g} m long. {advice}"
            elif np.nanquantile(below[:, i, 2], 0.9) < length / 3:
                yield f"vehicle {i + 1} is not above the payload. Check the signals' frame"
    for i, j in itertools.combinations(range(team.count), 2):
        apart = np.linalg.norm(x[:, i] - x[:, j], axis=1)
        usual, most = np.median(apart[np.isfinite(apart)]), (lengths + reaches)[[i, j]].sum()
        if not team.vehicles[i].width / 4 < usual < (1 + LINK_TOLERANCE) * most:
            yield f"vehicles {i + 1} and {j + 1} are {usual:.3g} m apart. {advice}"
    for i, upward in enumerate(log.vehicles.rotation[..., 2, 2].T):
        if np.isfinite(upward).any() and np.nanmedian(upward) < 0.5:
            advice = "Check the signals' frame, and that its quaternion has w first"
            yield f"vehicle {i + 1} is mostly tilted by over 60°. {advice}"


def import_flight(
    scenario: Scenario, logs: Sequence[str | Path], signals: str | Path | None = None
) -> FlightLog:
    """A recorded flight, of any controller, with the rig that the scenario describes.

    `logs` has one for each vehicle in the team's order, or one that holds all, or both in that
    order. `signals` is the file that says which channels hold what. Stock PX4 and ArduPilot logs
    need none. What the logs lack is NaN in the flight's arrays, and its `notes` say so.
    """
    paths = [Path(logs)] if isinstance(logs, str | os.PathLike) else list(map(Path, logs))
    team = scenario.team
    held = _read(paths, Path(signals) if signals else None, team)
    _refuse_useless(held, team.count)
    held, notes = _aligned(held, team.count)
    notes += [f"{log.name} {log.source.damage}" for log in held if log.source.damage]
    times = _times(held, scenario.log_rate, notes)
    found = _best(held, times)
    _with_commands_of_forces(found, notes)
    notes += _missing(found, team, times[1] - times[0])
    columns = {"t": np.round(times - times[0], 6)}
    for (number, name), values in sorted(found.items()):
        names = named(f"vehicle{number}", _COLUMNS[name]) if number else _COLUMNS[name]
        columns |= dict(zip(names, values.T, strict=True))
    scenario = scenario.replace(duration=columns["t"][-1])
    log = FlightLog(scenario, columns, RECORDED, notes=tuple(dict.fromkeys(notes)), departures={})
    for doubt in (doubts := list(_doubts(log))):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return FlightLog(scenario, columns, RECORDED, notes=(*log.notes, *doubts), departures={})
