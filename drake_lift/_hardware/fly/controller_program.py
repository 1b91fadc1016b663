"""The controller, flying vehicles over LCM."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from pydrake.geometry import Meshcat
from pydrake.lcm import DrakeLcm

from drake_lift._diagram.rig.parts import Parts
from drake_lift._diagram.supervision.places import wrong_units
from drake_lift._diagram.supervision.verdict import Mode, Verdict, Word
from drake_lift._hardware.fly.console import Console
from drake_lift._hardware.fly.control_loop import ControlLoop, from_where_it_is, require_a_way_in
from drake_lift._hardware.fly.gains import gains_over_lcm
from drake_lift._hardware.fly.listener import Listener, OperatorRequest
from drake_lift._hardware.fly.pacing import Steadiness, await_next_instant, await_states
from drake_lift._hardware.fly.preflight_check import PreflightCheck
from drake_lift._hardware.fly.status import STATUS_PERIOD, StatusPublisher, told
from drake_lift._hardware.fly.steering import Steering
from drake_lift._hardware.fly.timing import DelayWatch, bearable_delay
from drake_lift._hardware.transport.emergency import KILLED, KillSwitch, stop_rotors
from drake_lift._hardware.transport.log_writer import LogWriter
from drake_lift._hardware.transport.network import LcmNetwork, network_of
from drake_lift._hardware.transport.program import LOCKSTEP_PATIENCE, harmless, real_time
from drake_lift._hardware.transport.remote_team import state_inbox
from drake_lift._laws.survey.report import lengths_of, oddities
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._model.signals import TeamState
from drake_lift._scenario.builds.builds import Build, as_build
from drake_lift._scenario.builds.provenance import credited
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.log.flight_log import LANDED, FlightLog
from drake_lift._studies.log.recorder import INTERRUPTED
from drake_lift._studies.planning import with_plan

_BEHIND = 0.2  # s. A passing stall is made up for, so a lag this long at the end is of the rate.
_DRAINING, _LISTENING = 0.05, 0.2  # s: for a backlog to pass, and for a rival to show itself.
_BRIEF_PATIENCE = 0.5  # s, in lockstep, once the vehicles have reason to have stopped.
_ARMING = 8.0  # s. PX4 disarms a vehicle that has stood armed for ten.
_STALE_WORD, _TOO_LATE = 0.5, "the poses were not steady in time"  # s after that; and the reason.
_FOR_A_STOP = 3.0  # s, to be confirmed.
_NOT_BEGUN = "the flight has not begun"
_CHECKING = "the flight is being checked"
_RIVAL = "another controller is running on this network"


class _FlyProgram:
    """The program round a ControlLoop: it waits, flies, and keeps the log."""

    def __init__(
        self,
        scenario: Scenario,
        parts: Parts,
        build: Build | None,
        network: LcmNetwork,
        lockstep: bool,
        meshcat: Meshcat | None,
        console: Console,
        notify: Callable[[str], None],
        check: PreflightCheck,
        switch: KillSwitch,
    ) -> None:
        self._network, self._lockstep, self._check, self._switch = network, lockstep, check, switch
        self._console, self._notify = console, notify
        self._period = parts.rig.control.required_period()
        self._inbox = inbox = state_inbox(network, parts.rig)
        rig, _, course = parts
        self._timing = DelayWatch(rig, math.inf if lockstep else bearable_delay(rig, course))
        self._listener = Listener(network, rig.team.count, rig.lcm.stale_after, self._timing)
        self._control_for = functools.partial(ControlLoop, build, network, inbox, lockstep, meshcat)
        self._parts, self._control = parts, self._control_for(scenario, parts)
        self._scenario = credited(scenario, self._control.label)
        self._publisher = StatusPublisher(
            self._scenario, parts.rig.team, network, inbox, self._listener, notify
        )
        self._steadiness = Steadiness(network, inbox)
        self._notes: list[str] = []
        self._interrupts: list[int] = []
        self._has_stopped = self._has_reported = self._has_answered = False
        self._has_gateway = scenario.has_connections and not lockstep

    def run(self, folder: str | Path | None, interrupts: list[int]) -> FlightLog:
        self._interrupts = interrupts
        verdict, request = self._begin()
        with self._control.loop.hurried():
            writer = LogWriter(self._scenario, self._control.loop, folder, self._notify)
            # Writing took time, in which the states have aged.
            if not verdict.fault:
                verdict, request = self._await_arming(request)
            self._publisher.answer(request, verdict.refusal)
            if not (verdict.mode == Mode.FINISHED and verdict.fault):
                steering = Steering(self._control.navigator, self._listener, self._notify)
                with contextlib.closing(steering):
                    verdict = self._fly(verdict, writer, steering)
            elif not self._switch.is_thrown:
                self._publisher.announce(verdict, self._control.loop)
            return self._finish(self._killed() if self._switch.is_thrown else verdict, writer)

    def _killed(self) -> Verdict:
        """Sees the emergency stop through, whoever has given it."""
        verdict = Verdict(Mode.FINISHED, KILLED, "killed", self._control.loop.context.get_time())
        self._control.send_zeros(for_good=True)
        self._publisher.announce(verdict, self._control.loop)
        try:
            stop_rotors(self._network, _FOR_A_STOP)
            self._notify("Every vehicle has stopped")
        except TimeoutError as error:
            self._control.send_zeros(for_good=True)
            self._notify(f"Warning: {error}")
            self._notes.append(str(error))
        return verdict

    def _begin(self) -> tuple[Verdict, OperatorRequest]:
        """Waits for the team, and builds anew if it is not where the scenario has it."""
        self._settle()
        verdict, request = self._await_team()
        if self._parts.course.mission and not (verdict.is_aloft or verdict.fault):
            verdict, request = self._await_check(verdict, request)
        self._check.drop()
        if verdict.fault:
            return verdict, request
        if request.id:
            self._publisher.postpone(request, arming=False)
            self._publisher.send_vitals(Verdict(reason="getting ready"), self._control.loop)
        payload = self._control.payload
        if verdict.is_aloft:
            self._control = self._control_for(self._scenario, self._parts, found_at=payload)
            self._notes.append("the mission was in the air, and was taken over")
        elif moved := from_where_it_is(self._scenario, self._parts, payload):
            found_at = None if self._parts.course.mission else payload
            self._scenario, parts = moved, take_apart(moved)
            require_a_way_in(self._parts, parts)
            self._control = self._control_for(moved, parts, found_at=found_at)
            self._notes.append("the team was not at its initial pose, and was led in")
        else:
            return verdict, request
        self._settle()
        return verdict, request

    def _settle(self) -> None:
        """After a build, what has queued up is old. In lockstep, a state waits for its answer."""
        if self._lockstep:
            self._network.wait(_DRAINING)
        else:
            self._inbox.discard_backlog(_DRAINING)
        self._listener.hears_rival = False
        self._network.wait(_LISTENING)

    def _next_request(self) -> OperatorRequest:
        if (self._interrupts and not self._has_stopped) or self._switch.is_thrown:
            self._has_stopped = True
            return OperatorRequest(Word.STOP)
        requests = self._listener.requests
        requests.extend(map(OperatorRequest, self._console.words()))
        return requests.popleft() if requests else OperatorRequest()

    def _judge(self, request: OperatorRequest, *, is_usual: bool = False) -> Verdict:
        """After a step that `is_usual`, the vehicles do not wait for the supervisor. If it then
        decides otherwise, its commands follow within the same step.
        """
        answered = self._control.take_states(answer=is_usual and not self._switch.is_thrown)
        self._has_answered = answered is not None
        if answered is not None:
            self._timing.on_commands(answered)
        timing, reports = self._timing, self._listener.reports(timed=not self._lockstep)
        timing.on_states(self._inbox, self._network.now())
        verdict = self._control.judge(request.word, reports, timing.lateness, self._listener.spent)
        return self._listener.explained(timing.explained(verdict))

    def _announce(self, verdict: Verdict) -> None:
        self._publisher.announce(verdict, self._control.loop)
        self._console.show(self._publisher.vitals)
        if not self._has_reported and (survey := self._control.survey):
            self._has_reported, team = True, self._parts.rig.team
            self._notify(lengths_of(team, survey).capitalize())
            for oddity in oddities(team, survey):
                self._notify(f"Warning: {oddity}")

    def _steady_moments(self) -> Iterator[OperatorRequest]:
        """The controller's clock stays at zero for as long as the supervisor waits."""
        while True:
            self._network.receive()
            self._network.receive(STATUS_PERIOD)
            self._timing.on_states(self._inbox, self._network.now())
            self._check.poll()
            if self._listener.goals:
                self._publisher.reply(self._listener.goals.popleft().id, _NOT_BEGUN)
            self._listener.stick = None
            if self._listener.hears_rival:
                raise InputError(f"{_RIVAL}. Stop it first, or name another network")
            is_ending = self._interrupts or self._switch.is_thrown
            if self._lockstep or is_ending or self._steadiness.is_steady():
                yield self._next_request()
            elif self._steadiness.jumps_about:
                self._judge(OperatorRequest())
                self._publisher.vitals.arming = False
                state = TeamState.from_vector(self._control.loop.read("team_state"))
                units = wrong_units(self._parts.rig.team, state)  # They magnify the noise.
                self._announce(Verdict(reason=units or "the poses jump about"))

    def _unready(self, request: OperatorRequest) -> Verdict | None:
        """The wait that the vehicles' reports call for, if any."""
        why = self._listener.unready(must_report=self._has_gateway)
        return Verdict(reason=why, refusal=why if request.word else "") if why else None

    def _await_team(self) -> tuple[Verdict, OperatorRequest]:
        """It gives the request that ends the wait. The word start does so before any arming."""
        options = self._parts.rig.lcm
        for request in self._steady_moments():
            verdict = self._judge(request)
            if verdict.is_aloft and not request.word:
                lands = options.on_fault == "land" and options.start == "auto"
                request = OperatorRequest(Word.LAND if lands else Word.NONE)
            if verdict.mode != Mode.WAITING or (verdict.is_aloft and request.word):
                unready = self._unready(request)
                if unready is None or verdict.fault or request.word == Word.START:
                    break
                verdict = unready
            self._publisher.answer(request, verdict.refusal)
            self._announce(verdict)
        return verdict, request

    def _await_check(
        self, ready: Verdict, start: OperatorRequest
    ) -> tuple[Verdict, OperatorRequest]:
        """A word start that came before the verdict holds only if that is a yes."""
        if not self._check.is_pending:
            return ready, start
        self._publisher.postpone(start, arming=False)
        for request in self._steady_moments():
            if (verdict := self._judge(request)).fault or verdict.is_aloft:
                return verdict, request
            self._publisher.answer(request, _CHECKING if request.word else "")
            if not self._check.is_pending:
                break
            self._publisher.postpone(start, arming=False)
            self._announce(Verdict(reason=_CHECKING))
        if start.word and not self._check.is_feasible:
            self._publisher.answer(start, "it is not feasible. Say start again to fly it even so")
            return self._await_team()
        return ready, start

    def _await_arming(self, request: OperatorRequest) -> tuple[Verdict, OperatorRequest]:
        """Nothing slow is left to do, so the word start now has a gateway arm its vehicles."""
        deadline = self._network.now() + _ARMING
        for new in self._steady_moments():
            if new.word:
                request, deadline = new, self._network.now() + _ARMING
            verdict, unready = self._judge(request), None
            if request.word == Word.START and self._network.now() > deadline + _STALE_WORD:
                verdict = Verdict(reason=_TOO_LATE, refusal=_TOO_LATE)
            elif verdict.mode != Mode.WAITING:
                if verdict.fault or (unready := self._unready(request)) is None:
                    break
                verdict = unready
            if request.word == Word.START and self._network.now() < deadline:
                self._publisher.postpone(request, arming=unready is not None)
            elif new.word or request.word == Word.START:
                self._publisher.answer(request, verdict.refusal)
                request = OperatorRequest()
            self._announce(verdict)
        return verdict, request

    def _fly(self, verdict: Verdict, writer: LogWriter, steering: Steering) -> Verdict:
        control, network, inbox, period = self._control, self._network, self._inbox, self._period
        start, step, has_warned, was_ending = inbox.channels[0].arrival, 0, False, False
        self._listener.is_commanding = True
        while not self._switch.is_thrown:
            is_usual = control.passes_commands
            if not (is_usual and self._has_answered):
                self._answer_states(verdict)
            self._announce(verdict)
            # Vehicles that stop with the scenario leave nothing to log of the braking.
            if not (was_ending and control.loop.read("ages")[1:].min() > period):
                writer.record(step)
            was_ending = verdict.is_ending
            if self._listener.hears_rival and not has_warned:
                has_warned = True
                self._notify(f"Warning: {_RIVAL}")
                self._notes.append(f"at t = {step * period:.2f} s, another controller was heard")
            if verdict.mode == Mode.FINISHED or len(self._interrupts) > 1:
                break
            if self._lockstep and not (self._await_vehicles(verdict) or self._switch.is_thrown):
                verdict = self._abandoned(verdict)
                self._announce(verdict)
                return verdict
            diversion = steering.next(step * period, control.footing)
            step += 1
            control.loop.advance(step * period)
            control.divert(diversion)
            if not self._lockstep:
                control.look_ahead()
                await_states(network, inbox, start + step * period, period)
            verdict = self._judge(request := self._next_request(), is_usual=is_usual)
            self._publisher.answer(request, verdict.refusal if request.word else "")
            steering.note(request.word, verdict)
            if steering.answers and not request.id:
                self._publisher.reply(*steering.answers.popleft())
            self._publisher.postpone(OperatorRequest(id=steering.pending_id), arming=False)
            if self._has_stopped and verdict.mode == Mode.FLYING:  # It has been resumed.
                self._has_stopped = False
                self._interrupts.clear()
        if not self._lockstep and (behind := network.now() - start - step * period) > _BEHIND:
            self._notes.append(f"the controller fell {behind:.1f} s behind. Lower control.rate")
        return verdict if verdict.mode == Mode.FINISHED else self._abandoned(verdict)

    def _answer_states(self, verdict: Verdict) -> None:
        if self._switch.is_thrown:
            return
        if verdict.has_let_go:
            self._announce(verdict)  # First, so that a gateway knows to land them.
            self._control.send_zeros(for_good=False)
        else:
            self._control.send_commands()
        self._timing.on_commands(self._network.now())
        if self._lockstep and not self._control.loop.read("commanded").all():
            self._publisher.send_vitals(verdict, self._control.loop)

    def _await_vehicles(self, verdict: Verdict) -> bool:
        def patience() -> float:
            return _BRIEF_PATIENCE if self._interrupts or verdict.is_ending else LOCKSTEP_PATIENCE

        resend = functools.partial(self._answer_states, verdict)
        return await_next_instant(self._network, self._inbox, resend, patience)

    def _abandoned(self, verdict: Verdict) -> Verdict:
        """The end of a flight that the supervisor has not finished."""
        if verdict.fault or verdict.is_ending:
            return replace(verdict, mode=Mode.FINISHED)
        now = self._control.loop.context.get_time()
        if self._interrupts:
            return Verdict(Mode.FINISHED, "the flight was interrupted", INTERRUPTED, now)
        return Verdict(Mode.FINISHED, "the vehicles stopped answering", "stale", now)

    def _finish(self, verdict: Verdict, writer: LogWriter) -> FlightLog:
        recorder, events = writer.recorder, self._publisher.events
        recorder.notes += self._notes
        # The status tells of one hold, between the start and the end. More need telling here.
        if len(events) > 2 + bool(verdict.fault):
            recorder.notes += events[1:-1]
        if verdict.fault or verdict.landing:
            recorder.stop(verdict.fault or LANDED, verdict.since, told(verdict))
        return writer.finish({"dropped": self._publisher.dropped(self._control.loop)})


def fly(
    scenario: Scenario,
    lcm: DrakeLcm | str | None = None,
    *,
    build: Build | str | None = None,
    lockstep: bool = False,
    folder: str | Path | None = None,
    meshcat: Meshcat | None = None,
    notify: Callable[[str], None] = lambda text: None,
    terminal: bool = False,
    check: bool = False,
) -> FlightLog:
    """Runs the controller, under its supervisor, against vehicles on an LCM network.

    `lcm` is a URL or a DrakeLcm; without one, LCM_DEFAULT_URL must be set. It waits for the team,
    flies, and returns the measured flight, which it also writes into `folder` as it goes. In
    `lockstep` it takes one step for each new state. With `build`, the controller is the one in the
    loop that it returns.

    An operator's words come from `send_command`, from buttons in `meshcat`, and with `terminal`
    from the keys. `send_goal` and `send_velocity` steer it. Ctrl-C makes the team hold; a second
    one stops at once. `notify` is told of each change of mode, and with `terminal` that is printed
    too.

    With `check`, `notify` is also told the verdict of `check`, and a take-off waits for that. A
    team that is in the air never does.

    It raises InputError, before it sends any command, if another controller is on the network, or
    if the gains are left to it and it finds none that are stable.
    """
    (rig, world, course), network = take_apart(scenario := with_plan(scenario)), network_of(lcm)
    build = None if build is None else as_build(build)
    if scenario.log_ports:
        warnings.warn("log_ports is for simulated flights: fly logs none of them", InputWarning, 2)
    stated, scenario = scenario, scenario.with_gains(gains_over_lcm(rig, course, lockstep))
    parts = Parts(replace(rig, control=scenario.control), world, course)
    switch = KillSwitch(network)
    console = Console(rig.team, meshcat, switch.press if terminal else None)
    with contextlib.closing(console):

        def say(text: str) -> None:
            console.say(text)
            notify(text)

        tell = harmless(say)
        with contextlib.closing(PreflightCheck(stated if check else None, tell)) as preflight:
            flight = _FlyProgram(
                scenario, parts, build, network, lockstep, meshcat, console, tell, preflight, switch
            )
            with real_time() as interrupts:
                return flight.run(folder, interrupts)
