"""Turns a file of lcm-logger into a flight."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import lcm
import numpy as np

from drake_lift._bridge.gate import DROP_CAUSES, Gate
from drake_lift._bridge.messages import decoded
from drake_lift._bridge.network import (
    SCENARIO_CHANNEL,
    STATUS_CHANNEL,
    command_channels,
    state_channels,
)
from drake_lift._bridge.supervisor import Mode
from drake_lift._log.flight_log import COMPLETED, FlightLog
from drake_lift._log.recorder import Recorder
from drake_lift._model.errors import InputError
from drake_lift._model.signals import Reference
from drake_lift._scenario.scenario import Scenario
from drake_lift._scenario.yaml_document import parse_yaml
from drake_lift.lcmtypes import body_state_t, controller_status_t, scenario_t, vehicle_command_t

_SYNC_WORD = bytes.fromhex("eda1da01")


def _events(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file:
            if file.read(4) != _SYNC_WORD:
                raise InputError(f"{path}: is not a log of lcm-logger")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    log = lcm.EventLog(str(path), "r")
    try:
        while True:
            try:
                if (event := log.read_next_event()) is None:
                    return
            except UnicodeDecodeError:  # A damaged channel name.
                continue
            yield event
    finally:
        log.close()


def _scenario_in(path: Path) -> Scenario:
    for event in _events(path):
        if event.channel == SCENARIO_CHANNEL and (message := decoded(scenario_t, event.data)):
            if message.protocol != scenario_t.PROTOCOL:
                raise InputError(f"{path}: has protocol {message.protocol}, which is too new")
            data = parse_yaml(message.yaml, f"{path}, {SCENARIO_CHANNEL}").data
            try:
                return Scenario(**data)
            except (InputError, TypeError) as error:
                raise InputError(f"{path}: the scenario on {SCENARIO_CHANNEL}: {error}") from None
    raise InputError(f"{path}: has nothing on {SCENARIO_CHANNEL}. Name the scenario that was flown")


def replay(path: str | Path, scenario: Scenario | None = None) -> FlightLog:
    """The flight in an LCM log: a row for each status that the controller sent while it flew.

    The log's own scenario is used unless one is given. If the controller was started again, the
    flights follow each other in one log.
    """
    path = Path(path)
    scenario = scenario or _scenario_in(path)
    n, dropped = len(scenario.vehicles), Counter(dict.fromkeys(DROP_CAUSES, 0))
    if not scenario.sensing.sees_payload:
        cause = "the payload had no sensor, so its pose is only in the folder that fly wrote"
        raise InputError(f"{path}: {cause}")
    states = {channel: Gate(body_state_t, dropped) for channel in state_channels(n)}
    commands = {channel: Gate(vehicle_command_t, dropped) for channel in command_channels(n)}
    recorder = Recorder(scenario, ["team_state", "reference", "applied", "commands"])
    gates, rows, last, offset = states | commands, [], None, 0.0
    for event in _events(path):
        if event.channel in gates:
            gates[event.channel].admit(event.data, 1e-6 * event.timestamp)
        elif event.channel == STATUS_CHANNEL and (
            status := decoded(controller_status_t, event.data)
        ):
            usable = (
                np.isfinite([status.flight_time, *status.reference]).all()
                and status.mode != Mode.WAITING
            )
            if not (usable and all(gate.message for gate in gates.values())):
                continue
            if last is not None and status.utime <= last.utime:
                continue
            if last is not None and status.flight_time <= last.flight_time:
                offset += last.flight_time - status.flight_time + 1e-6 * (status.utime - last.utime)
            reference = np.pad(status.reference, (0, Reference.size() - len(status.reference)))
            sent = [gate.vector for gate in commands.values()]
            values = np.concatenate([*(g.vector for g in states.values()), reference, *sent, *sent])
            rows.append(np.concatenate([[status.flight_time + offset], values[recorder.kept]]))
            last = status
    if last is None:
        raise InputError(
            f"{path}: holds no flight of {n} vehicles: no status came with all their messages"
        )
    columns = dict(zip(recorder.names, np.array(rows).T, strict=True))
    log = replace(recorder.finish(), columns=columns, network={"dropped": dict(dropped)})
    if last.mode == Mode.FINISHED and not last.reason:
        return replace(log, status=COMPLETED)
    why = last.reason or "the log ends before the flight does"
    return replace(log, status="cut short", message=f"at t = {log.time[-1]:.2f} s, {why}")
