"""Reads a file of polynomial pieces, of sampled poses or of waypoints, by its content."""

import functools
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.paths.waypoints import Waypoints
from drake_lift._model.algebra import Array
from drake_lift._model.checked import MIRROR
from drake_lift._model.errors import InputError
from drake_lift._scenario.recordings.attitudes import angles_in
from drake_lift._scenario.recordings.columns import Columns, rows_of_one_body
from drake_lift._scenario.recordings.dumps import dump_in
from drake_lift._scenario.recordings.exports import (
    EXTRACTED,
    TICKS,
    ULOG,
    Export,
    export_in,
    refuse_kitti,
    tool_of,
)
from drake_lift._scenario.recordings.makers import NORTH_EAST_DOWN, as_its_maker_means
from drake_lift._scenario.recordings.names import UNITS, Meaning, legacy_meaning_of, meaning_of
from drake_lift._scenario.recordings.polynomial import COEFFICIENTS, polynomial_in
from drake_lift._scenario.recordings.reading import FARTHEST, LONGEST, Account, Reading, listed
from drake_lift._scenario.recordings.samples import SPARSE, Samples, mended, smooth_path
from drake_lift._scenario.recordings.series import one_series
from drake_lift._scenario.recordings.table import Sheet, parse_table
from drake_lift._scenario.recordings.text import decoded
from drake_lift._scenario.recordings.times import evened, times_in, waits_in

# These bound the time and the memory of loading. The rows are over an hour's at 100 Hz.
MAX_FILE_SIZE = 100_000_000
MAX_ROWS = 500_000
MAX_WAYPOINTS = 10_000

_TUM = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_STEEPEST_DEG = 75.0  # Steeper is far likelier a misread attitude. At 90° the angles are singular.
_PX4_TOPIC = re.compile(r"vehicle_(local_position|\w*odometry)|trajectory_setpoint|/fmu/")
_FROM_PX4 = (ULOG, "ulog2csv's CSV")
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)
_MARKED = "the # at {} is taken for a part of a label, and not for a comment. If not, delete that"
# A path that is plainly in metres covers its span at under these m/s, and is lower than these m.
_FASTEST, _HIGHEST = 5.0, 60.0
_NEAR = 1e4  # m. A start that is further away has the coordinates of a map.
_LIKE_A_TIME = re.compile(
    r"time|stamp|clock|date|elapsed|epoch|tick|^frames?$|^frame.?(n|idx|index)"
)
_LIKE_AN_ATTITUDE = re.compile(
    r"rot|ori|quat|eul|angle|attitude|heading|(roll|pitch|yaw)(?!.?(rate|speed|var))"
    r"|(^|[\W_])(att|phi|theta|[qr].?[wxyz0-4])($|[\W_])"
)


def _without_placeholders(table: Sheet, account: Account) -> Sheet:
    """pandas numbers the columns that have no names, and its rows. MATLAB calls them Var1 on."""
    if table.names and all(re.fullmatch(r"var\d+", name) for name in table.names):
        return replace(table, names=())
    first = [cell.strip() for cell in table.cells[0]]
    has_index = first[:1] == [""]
    numbers = list(map(str, range(table.width - has_index)))
    is_numbered = first[has_index:] == numbers and len(table.cells) > 1
    if table.names or table.delimiter == " " or not is_numbered:
        return table
    is_whole = (re.fullmatch(r"\s*-?\d+\s*", cell) for row in table.cells[1:] for cell in row)
    if not has_index and any(is_whole):
        advice = "If not, add a header x,y,z"
        account.doubts.append(f"line {table.lines[0]} is taken for pandas' header. {advice}")
    account.facts.append("pandas' numbers for its header")
    cells = [row[has_index:] for row in table.cells[1:]]
    return replace(table, cells=cells, lines=table.lines[1:])


def with_units(table: Sheet) -> Sheet:
    """From a row of them under the header."""
    if not set(table.subtitles) & UNITS:
        return table
    pairs = zip_longest(table.names, table.subtitles[: len(table.names)], fillvalue="")
    return replace(table, names=tuple(f"{n} [{unit}]" if unit in UNITS else n for n, unit in pairs))


def _columns(table: Sheet, reading: Reading, meaning: Callable[[str], Meaning]) -> Columns:
    unnamed = {3: ("x", "y", "z"), 33: ("duration", *COEFFICIENTS)}
    if table.delimiter in " \t" or reading.format == "tum":
        unnamed[8] = _TUM
    names = reading.columns or table.names or unnamed.get(table.width, ())
    if reading.columns and len(names) != table.width:
        raise table.refuse(0, f"has {table.width} cells, but trajectory.columns has {len(names)}")
    if not names:
        refuse_kitti(table)
        doubt = "the order of the quaternion" if table.width in (7, 8) else "what they hold"
        cause = f"has {table.width} columns and no header, so {doubt} is unclear"
        raise Columns(table, (), ()).refuse(cause)
    return Columns(table, names, tuple(map(meaning, names)))


def _is_from_px4(columns: Columns, tool: str) -> bool:
    return tool in _FROM_PX4 or bool(_PX4_TOPIC.search(columns.names[columns.found["z"]]))


def _frame(columns: Columns, heights: Array, tool: str, reading: Reading, account: Account) -> str:
    is_ned = tool in NORTH_EAST_DOWN or columns.meanings[columns.found["z"]].is_ned
    is_ned = is_ned or _is_from_px4(columns, tool)
    is_below = (heights.max() < 0.05 and heights.min() < -0.3) or np.median(heights) < -0.3
    if is_below and not (is_ned or reading.frame or reading.legacy or "Motive" in tool):
        how = "all" if heights.max() < 0.05 else "mostly"
        account.doubts.append(
            f"it is {how} below z = 0. Set trajectory.frame to z_down, or to z_up"
        )
    if "Motive" in tool and reading.frame is None:
        account.doubts.append(
            "Motive has y up, unless it was set otherwise, but this is read with z up. Set"
            " trajectory.frame: y_up, or z_up if that is right"
        )
    if is_ned and reading.frame is None:
        account.facts.append("its frame is north-east-down, so trajectory.frame is taken as z_down")
    else:
        account.facts.append(f"its frame is {reading.frame or 'z_up'}")
    return reading.frame or ("z_down" if is_ned else "z_up")


def _poses(columns: Columns, positions: Array, angles: Array | None, frame: str) -> Array:
    for row in np.flatnonzero(np.abs(positions).max(axis=1) > FARTHEST)[:1]:
        raise columns.table.refuse(row, f"the position is beyond {FARTHEST:g} m")
    positions = positions[:, [0, 2, 1]] * [1, -1, 1] if frame == "y_up" else positions
    poses = np.hstack([positions, 0 * positions if angles is None else angles])
    return np.asarray(poses * (np.tile(MIRROR, 2) if frame == "z_down" else 1))


def _refuse_steep(table: Sheet, poses: Array) -> None:
    tilt = np.degrees(np.arccos(np.cos(poses[:, 3]) * np.cos(poses[:, 4])))
    for row in np.flatnonzero(tilt > _STEEPEST_DEG)[:1]:
        raise table.refuse(
            row,
            f"the attitude is tilted by {tilt[row]:.0f}°, and a hanging payload cannot hold over"
            f" {_STEEPEST_DEG:g}°. Set trajectory.positions_only, or check the quaternion's order,"
            " the angles' unit and trajectory.frame: y_up",
        )


def _tell_of_the_rest(columns: Columns, account: Account, *, timed: bool, turned: bool) -> None:
    unused = (name for i, name in enumerate(columns.names) if i not in columns.used)
    rest = [name for name in unused if name.strip("_ ")]
    if rest:
        account.facts.append(f"ignored: {listed([name.rstrip('_') for name in rest])}")
    pairs = zip(columns.names, columns.meanings, strict=True)
    others = {name for name, own in pairs if own.role != "t" and own.body in columns.others}
    advice = "To use it, name every column in trajectory.columns"
    kinds = (_LIKE_A_TIME, "a time", timed), (_LIKE_AN_ATTITUDE, "an attitude", turned)
    for pattern, what, is_used in kinds:
        if not is_used and (like := [n for n in rest if pattern.search(n) and n not in others]):
            account.doubts.append(f"{listed(like)} may be {what}, but is not used. {advice}")


def _tell_of_its_size(positions: Array, times: Array | None, account: Account) -> None:
    """For a file that states no unit. One that is far away is of a map, and is told of later."""
    span, height = np.ptp(positions, axis=0).max(), np.abs(positions[:, 2]).max()
    is_fast = times is not None and span > _FASTEST * np.ptp(times)
    if (is_fast or height > _HIGHEST) and np.abs(positions[0, :2]).max() < _NEAR:
        size = f"spans {span:.4g} at heights of up to {height:.4g}"
        account.doubts.append(
            f"it states no unit, and {size}. Set trajectory.length_unit to m, cm or mm"
        )


def _without_blanks(columns: Columns, positions: Array) -> tuple[Columns, Array]:
    is_there = np.asarray(np.isfinite(positions).all(axis=1))
    table = columns.table.rows(is_there)
    if not table.cells:
        raise InputError(f"{table.path}: has no row with a position")
    return replace(columns, table=table), positions[is_there]


def _tell_of_blanks(whole: Sheet, samples: Samples, tool: str, account: Account) -> None:
    """PlotJuggler leaves blanks in the rows of its other topics."""
    is_blank, steps = ~np.isin(whole.lines, samples.table.lines), np.diff(samples.times)
    if "PlotJuggler" in tool:
        is_gap = np.pad(steps > 1.5 * np.median(steps), 1)
        is_blank &= is_gap[np.searchsorted(samples.table.lines, whole.lines)]
    account.tell_of(whole.lines, np.flatnonzero(is_blank), "the position is missing at {}. Bridged")


def _path_in(
    whole: Columns, export: Export, reading: Reading, account: Account
) -> Motion | Waypoints:
    tool, gaps = export.tool, not reading.legacy
    columns, positions = _without_blanks(whole, whole.positions(reading.length_unit, gaps=gaps))
    table = columns.table
    if len(positions) < 2:
        whole.positions(reading.length_unit, gaps=False)
        raise table.refuse(0, "is the only row, but a path needs two")
    times = times_in(columns, reading, TICKS.get(tool, ""), export.ticks, account)
    unit = reading.length_unit or columns.unit("x") or "m"
    account.facts.append(f"position from {columns.named(*'xyz')}, in {unit}")
    if reading.is_current and not (reading.length_unit or columns.unit("x") or tool):
        _tell_of_its_size(positions, times, account)
    frame, angles = _frame(columns, positions[:, 2], tool, reading, account), None
    is_sampled = reading.format in ("samples", "tum")
    if times is None and is_sampled:
        raise columns.refuse("has no column t")
    if times is not None and reading.format is None:
        is_sampled = bool(np.median(np.diff(times)) < SPARSE)
    if not (is_sampled or tool):  # Nobody has lost sight of a waypoint.
        whole.positions(reading.length_unit, gaps=False)
    is_px4 = reading.is_current and _is_from_px4(columns, tool)
    if not reading.positions_only:
        own = replace(reading, angle_unit=reading.angle_unit or "rad") if is_px4 else reading
        angles = angles_in(
            columns, times, own, account, y_up=frame == "y_up", gaps=gaps and is_sampled
        )
    poses = _poses(columns, positions, angles, frame)
    waits = None if is_sampled else waits_in(columns)
    has_tilt = {"roll", "pitch", "qw", "q1", "rx", "ex"} & set(columns.found)
    is_turned = (angles is not None and bool(has_tilt)) or reading.positions_only
    _tell_of_the_rest(columns, account, timed=times is not None, turned=is_turned)
    if not (is_sampled and gaps):
        poses[:, 3:] = np.unwrap(poses[:, 3:], axis=0)
        _refuse_steep(table, poses)
    if times is not None and is_sampled and reading.is_current:
        times = evened(times, positions, account)
    if times is not None:
        # Recorders now and then stamp two nearly equal samples alike.
        alike = np.nanmax(np.abs(np.diff(poses, axis=0)), axis=1) < 0.02
        table.require_increasing(times, may_repeat=alike & is_sampled)
        if times[-1] > LONGEST:
            cause = f"the path lasts {times[-1]:.3g} s, over the limit of {LONGEST:g} s"
            raise table.refuse(-1, cause)
        if is_sampled:
            samples = Samples(table, times, poses)
            if gaps:
                _tell_of_blanks(whole.table, samples, tool, account)
                samples = mended(samples, reading, account)
                _refuse_steep(samples.table, samples.poses)
            return smooth_path(samples, reading, account)
    if len(poses) > MAX_WAYPOINTS:
        cause = f"has {len(poses)} waypoints, over the limit of {MAX_WAYPOINTS}"
        raise InputError(f"{table.path}: {cause}")
    return Waypoints(poses, times, waits)


@functools.lru_cache(maxsize=2)
def read_path(data: bytes, path: Path, reading: Reading) -> tuple[Motion | Waypoints, Account]:
    """Raises InputError, with the line, for whatever is wrong or ambiguous."""
    text, account = decoded(data, path), Account()
    if text.count("\n") > 2 * MAX_ROWS or text.count("\n") - text.count("\n\n") > MAX_ROWS + 100:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS} rows")
    export = dump_in(text, path) if reading.is_current and not reading.columns else None
    export = export or (Export(text) if reading.legacy else export_in(text, path))
    meaning = legacy_meaning_of if reading.legacy else meaning_of
    table = parse_table(
        export.text, path, lambda name: meaning(name).role is not None, labels=reading.is_current
    )
    body = ""
    if not table.cells:
        raise InputError(f"{path}: has no rows of numbers")
    if not reading.legacy:
        table = _without_placeholders(with_units(table), account)
        export = replace(export, tool=export.tool or tool_of(table))
    if reading.is_current:
        account.tell_of(table.lines, np.flatnonzero(np.isin(table.lines, table.marked)), _MARKED)
        if _TOTAL.fullmatch(label := table.cells[-1][0].strip()):
            raise table.refuse(-1, f"'{label}' sums up the other rows, and is no place. Delete it")
        table, maker = as_its_maker_means(table)
        export = replace(export, tool=maker or export.tool)
        if not table.cells:
            raise InputError(f"{path}: has no row with a position")
        table, body = one_series(_columns(table, reading, meaning), reading.body, account)
    elif not reading.legacy:
        table, body = rows_of_one_body(table, reading.body)
    usual = "payload" if "payload_x" in table.names else ""
    columns = _columns(table, reading, meaning).of_body(None if body else reading.body, usual)
    is_named = body or columns.body or export.text.startswith(EXTRACTED)
    if reading.is_current and reading.body is not None and not is_named:
        account.doubts.append(f"it names no bodies, so trajectory.body: {reading.body} is ignored")
    content: Motion | Waypoints
    if reading.format == "polynomial" or "x^0" in columns.found:
        content, kind = polynomial_in(columns, reading), "polynomial pieces"
        account.facts.append(f"they are in m, rad and s; its frame is {reading.frame or 'z_up'}")
    else:
        content = _path_in(columns, export, reading, account)
        kind = "waypoints" if isinstance(content, Waypoints) else "samples"
    tool = export.tool or ("the TUM format" if columns.names == _TUM else "a table")
    whose = f" of {listed([body or columns.body])}" if body or columns.body else ""
    headline = f"{listed([path.name])} is read as {tool}, with {kind}{whose}"
    return content, replace(account, headline=headline)
