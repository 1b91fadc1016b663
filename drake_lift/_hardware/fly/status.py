"""Tells the network, and the user, what the controller is doing."""

import time
from typing import Any

import numpy as np

from drake_lift._diagram.supervision.records import records
from drake_lift._diagram.supervision.verdict import Mode, Verdict, Word
from drake_lift._hardware.fly.listener import Listener, OperatorRequest
from drake_lift._hardware.transport.inbox import Inbox
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._hardware.transport.program import Loop, Notify
from drake_lift._laws.reference import angles_of
from drake_lift._laws.safety.bounds import most_thrust
from drake_lift._laws.safety.vitals import VehicleVitals, Vitals
from drake_lift._model.checked import Key
from drake_lift._model.team import Team
from drake_lift._scenario.scenario import Scenario, surroundings_of, yaml_with
from drake_lift._scenario.trajectories import HoverSpec
from drake_lift.lcmtypes import controller_status_t, scenario_t, supervisor_status_t

STATUS_PERIOD, _VITALS_PERIOD, _SCENARIO_PERIOD = 0.02, 0.1, 2.0  # s
_REASON_PERIOD = 1.0  # s. A reason to wait may hold a measurement, and so change at every step.


def told(verdict: Verdict) -> str:
    return ", and ".join(filter(None, (verdict.reason, verdict.landing)))


class StatusPublisher:
    """Sends the statuses, at once when they change, and now and then the scenario.

    `vitals` is the latest supervisor_status_t, and `events` has what happened in the air.
    """

    def __init__(
        self,
        scenario: Scenario,
        team: Team,
        network: LcmNetwork,
        inbox: Inbox,
        listener: Listener,
        notify: Notify,
    ) -> None:
        self._network, self._inbox, self._listener, self._notify = network, inbox, listener, notify
        self._status, self._scenario = controller_status_t(), scenario_t()
        # The status carries the reference, so the path, which may be large, stays behind.
        still, changes = HoverSpec(type="hover"), dict[Key, Any]()
        if surroundings_of(scenario):  # So do obstacles' files, which a reader may not have.
            still = still.replace(position=scenario.initial_state.payload.position)
            own = (item for item in scenario.obstacles or () if item.path is None)
            changes["obstacles",] = [item.model_dump(exclude_none=True) for item in own]
            angles = angles_of(scenario.initial_state.payload.rotation)
            changes["initial", "attitude_deg"] = np.degrees(angles).tolist()
        changes["trajectory",] = still.model_dump(exclude_none=True)
        self._scenario.protocol = scenario_t.PROTOCOL
        self._scenario.yaml = yaml_with(scenario, changes)
        self._most = np.array([most_thrust(team, vehicle) for vehicle in team.vehicles])
        self.vitals = supervisor_status_t()
        self.vitals.controller_id, self.vitals.count = listener.id, len(self._most)
        self.events: list[str] = []
        self._last: tuple[Mode, str] | None = None
        self._status_due = self._vitals_due = self._scenario_due = self._said = -np.inf

    def answer(self, request: OperatorRequest, refusal: str) -> None:
        if request.word:
            self.postpone(OperatorRequest(), arming=False)
        if request.id:
            self.reply(request.id, refusal)
        if refusal and request.word != Word.STOP:
            self._notify(f"{request.word.name.capitalize()} is refused: {refusal}")

    def reply(self, id: int, refusal: str) -> None:
        self.vitals.answered_id, self.vitals.refusal, self._vitals_due = id, refusal, -np.inf

    def postpone(self, request: OperatorRequest, *, arming: bool) -> None:
        """Tells of a word that will be answered later. With an empty request, there is none."""
        if (request.id, arming) != (self.vitals.pending_id, self.vitals.arming):
            self.vitals.pending_id, self.vitals.arming = request.id, arming
            self._vitals_due = -np.inf

    def dropped(self, loop: Loop) -> dict[str, int]:
        counts = dict(self._inbox.dropped)
        return counts | {"implausible": counts["implausible"] + int(loop.read("refused")[0])}

    def announce(self, verdict: Verdict, loop: Loop) -> None:
        flight_time, is_waiting = loop.context.get_time(), verdict.mode == Mode.WAITING
        now = self._network.now() if is_waiting else flight_time
        if self._last is None or verdict.mode != self._last[0]:
            self._status_due = self._vitals_due = self._scenario_due = self._said = -np.inf
        pause = _REASON_PERIOD if is_waiting else 0.0
        if (verdict.mode, verdict.reason) != self._last and now > self._said + pause:
            text = ": ".join(filter(None, (verdict.mode.name.lower(), told(verdict))))
            self._notify(text[0].upper() + text[1:])
            if not is_waiting:
                self.events.append(f"at t = {flight_time:.2f} s, {text}")
            self._last, self._said = (verdict.mode, verdict.reason), now
        if now >= self._scenario_due:
            self._scenario.utime, self._scenario_due = _utime(), now + _SCENARIO_PERIOD
            self._network.send(self._scenario)
        if now >= self._status_due:
            self._status_due = now + 0.999 * STATUS_PERIOD
            self._send_status(verdict, loop)
        if now >= self._vitals_due:
            self._vitals_due = now + 0.999 * _VITALS_PERIOD
            self.send_vitals(verdict, loop)

    def _send_status(self, verdict: Verdict, loop: Loop) -> None:
        """It has no mode for a landing, and calls that a hold."""
        status, is_landing = self._status, verdict.mode == Mode.LANDING
        status.utime, status.sequence = max(_utime(), status.utime + 1), status.sequence + 1
        status.mode = Mode.HOLDING if is_landing else verdict.mode
        status.reason = f"landing: {told(verdict)}" if is_landing else told(verdict)
        status.flight_time = loop.context.get_time()
        status.reference = loop.read("reference")[: len(status.reference)].tolist()
        for cause, count in self.dropped(loop).items():
            setattr(status, cause, count)
        self._listener.own_statuses.append(status.utime)
        self._network.send(status)

    def send_vitals(self, verdict: Verdict, loop: Loop) -> None:
        own = self.vitals
        own.utime, own.flight_time = _utime(), loop.context.get_time()
        own.mode, own.reason = verdict.mode, told(verdict)
        own.payload_age, *own.age = loop.read("ages").tolist()
        vehicles = records(VehicleVitals, loop.read("vitals")[Vitals.size() :])
        own.tension = np.where(vehicles["doubt"] > 0, np.nan, vehicles["tension"]).tolist()
        own.reserve = (1 - vehicles["thrust"] / self._most).tolist()
        own.commanded = list(map(bool, loop.read("commanded")))
        own.state_utime = self._inbox.channels[0].utime or 0
        self._network.send(own)


def _utime() -> int:
    return round(1e6 * time.time())
