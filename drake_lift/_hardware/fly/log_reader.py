"""Turns a file of lcm-logger into a flight."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydrake.systems.analysis import Simulator

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.supervision.verdict import BY_THE_OPERATOR, OUT_OF_TIME, Mode
from drake_lift._diagram.supervision.wiring import gate_for
from drake_lift._hardware.fly.status import STATUS_PERIOD
from drake_lift._hardware.transport.channel import DROP_CAUSES, OUT_OF_ORDER, Channel
from drake_lift._hardware.transport.log_file import LogFile
from drake_lift._hardware.transport.messages import CHANNELS, decoded
from drake_lift._hardware.transport.network import command_channels, state_channels
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.signals import Delivery, Reference
from drake_lift._model.tree import flatten
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._scenario.yaml_document import parse_yaml
from drake_lift._studies.log.flight_log import COMPLETED, LANDED, FlightLog
from drake_lift._studies.log.folder import CUT_SHORT
from drake_lift._studies.log.recorder import Recorder, as_it_touched, with_gaps
from drake_lift.lcmtypes import body_state_t, controller_status_t, scenario_t, vehicle_command_t

_SCENARIO, _STATUS = CHANNELS[scenario_t], CHANNELS[controller_status_t]
_LONGEST_GAP = 0.25  # s. After more, nothing says where a body should be.


class _Screen:
    """Passes the latest states through a Gate, as `fly` did, though only once a row."""

    def __init__(self, rig: Rig) -> None:
        rig = replace(rig, control=rig.control.replace(rate=1 / STATUS_PERIOD))
        self._gate = gate_for(rig, "attitude")
        self._simulator = Simulator(self._gate)
        self._earlier = self.refused = 0

    def __call__(
        self, states: Collection[Channel], commands: Array, now: float, *, anew: bool
    ) -> Array:
        gate = self._gate
        if anew:
            self._simulator, self._earlier = Simulator(gate), self.refused
        context = self._simulator.get_mutable_context()
        measured = [channel.vector for channel in states]
        deliveries = [_delivery(channel, now) for channel in states]
        given = {"measured_state": measured, "deliveries": deliveries, "commands": commands}
        for name, value in given.items():
            gate.GetInputPort(name).FixValue(context, flatten(value))
        state = gate.GetOutputPort("team_state").Eval(context).copy()
        self.refused = self._earlier + int(gate.GetOutputPort("refused").Eval(context)[0])
        self._simulator.AdvanceTo((round(context.get_time() / STATUS_PERIOD) + 1) * STATUS_PERIOD)
        return state


def _delivery(channel: Channel, now: float) -> Delivery:
    """A state counts as of this row, as it is in lockstep, unless later ones have been refused."""
    state, age = channel.message, (channel.complaint == OUT_OF_ORDER) * (now - channel.arrival)
    has = float(state.has_velocity), float(state.has_angular_velocity)
    return Delivery(age, 0.0, *has, channel.count, state.utime)


def _scenario_in(path: Path) -> Scenario:
    for event in LogFile(path):
        if event.channel == _SCENARIO and (message := decoded(scenario_t, event.data)):
            if message.protocol != scenario_t.PROTOCOL:
                raise InputError(f"{path}: has protocol {message.protocol}, which is too new")
            data = parse_yaml(message.yaml, f"{path}, {_SCENARIO}").data
            try:
                return Scenario(**data)
            except (InputError, TypeError) as error:
                raise InputError(f"{path}: the scenario on {_SCENARIO}: {error}") from None
    raise InputError(f"{path}: has nothing on {_SCENARIO}. Name the scenario that was flown")


def _is_a_row(status: Any, last: Any) -> bool:
    is_finite = np.isfinite([status.flight_time, *status.reference]).all()
    is_later = last is None or status.utime > last.utime or status.sequence > last.sequence
    return bool(is_finite and is_later and status.mode != Mode.WAITING)


def _steadily(file: LogFile) -> Iterator[tuple[float, Any]]:
    """Each event with its time, on a clock that never steps back as the logger's may."""
    now, stamp = 0.0, None
    for event in file:
        now += 1e-6 * max(event.timestamp - (event.timestamp if stamp is None else stamp), 0)
        stamp = event.timestamp
        yield now, event


def replay(path: str | Path, scenario: Scenario | None = None) -> FlightLog:
    """The flight in an LCM log: a row for each status that the controller sent while it flew.

    The log's own scenario is used unless one is given. If the controller was started again, the
    flights follow each other in one log.
    """
    path = Path(path)
    scenario = scenario or _scenario_in(path)
    rig = take_apart(scenario).rig
    n, dropped = rig.team.count, Counter(dict.fromkeys(DROP_CAUSES, 0))
    if not rig.sensing.sees_payload:
        cause = "the payload had no sensor, so its pose is only in the folder that fly wrote"
        raise InputError(f"{path}: {cause}")
    states = {channel: Channel(body_state_t, dropped) for channel in state_channels(n)}
    commands = {channel: Channel(vehicle_command_t, dropped) for channel in command_channels(n)}
    recorder = Recorder(scenario, ["team_state", "reference", "applied", "commands"])
    channels, rows, last, offset = states | commands, list[Array](), None, 0.0
    file, screen, then, steps_back = LogFile(path), _Screen(rig), 0.0, list[float]()
    for now, event in _steadily(file):
        if channel := channels.get(event.channel):
            before = channel.message
            if channel.admit(event.data, now) and rows and channel.message.utime < before.utime:
                steps_back.append(rows[-1][0])
        status = event.channel == _STATUS and decoded(controller_status_t, event.data)
        if not (status and _is_a_row(status, last) and all(c.message for c in channels.values())):
            continue
        if last is not None and status.flight_time <= last.flight_time:
            offset += last.flight_time - status.flight_time + max(now - then, 1e-6)
        reference = np.pad(status.reference, (0, Reference.size() - len(status.reference)))
        sent = np.concatenate([channel.vector for channel in commands.values()])
        anew = last is None or not 0 < status.flight_time - last.flight_time < _LONGEST_GAP
        state = screen(states.values(), sent, now, anew=anew)
        values = np.concatenate([state, reference, sent, sent])
        rows.append(np.concatenate([[status.flight_time + offset], values[recorder.kept]]))
        last, then = status, now
    if last is None:
        raise InputError(
            f"{path}: holds no flight of {n} vehicles: no status came with all their messages"
        )
    dropped["implausible"] += screen.refused
    if steps_back:
        recorder.notes.append(f"at t = {steps_back[0]:.2f} s, a sender's clock stepped back")
    if file.damage:
        places = f"{len(file.damage)} places, first" if len(file.damage) > 1 else "one place,"
        recorder.notes.append(
            f"the log is damaged in {places} at byte {file.damage[0]}. The rest was read"
        )
    columns = dict(zip(recorder.names, np.array(rows).T, strict=True))
    log = replace(recorder.finish(), columns=columns, network={"dropped": dict(dropped)})
    if last.mode == Mode.FINISHED and last.reason in ("", OUT_OF_TIME):
        return as_it_touched(replace(log, status=COMPLETED))
    if last.mode == Mode.FINISHED and last.reason.startswith((BY_THE_OPERATOR, OUT_OF_TIME)):
        message = f"at t = {log.time[-1]:.2f} s, {last.reason}"
        return as_it_touched(replace(log, status=LANDED, message=message))
    why = last.reason or "the log ends before the flight does"
    return replace(with_gaps(log), status=CUT_SHORT, message=f"at t = {log.time[-1]:.2f} s, {why}")
