"""The controller, flying vehicles over LCM."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.lcm import DrakeLcm

from drake_lift._bridge.announcer import STATUS_PERIOD, Announcer
from drake_lift._bridge.gains import gains_over_lcm
from drake_lift._bridge.inbox import Inbox
from drake_lift._bridge.network import (
    Network,
    command_channels,
    network_of,
)
from drake_lift._bridge.program import LOCKSTEP_PATIENCE, RESEND_AFTER, Journal, Loop, real_time
from drake_lift._bridge.remote_team import control_period, state_inbox, wire_remote_team
from drake_lift._bridge.supervisor import Mode, Supervisor, Verdict
from drake_lift._build.builds import Build, as_build, built, controller_alone
from drake_lift._build.diagrams import recipe_of
from drake_lift._build.gains import design_gains
from drake_lift._build.provenance import credited, flown_by
from drake_lift._laws.reference import angles_of
from drake_lift._log.flight_log import FlightLog, angle_between
from drake_lift._model.signals import BodyState
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._systems.failsafe import Failsafe
from drake_lift._systems.reference_source import ReferenceSource
from drake_lift._wiring.builder import Wiring
from drake_lift._wiring.closed_loop import guide
from drake_lift._wiring.controller import wire_controller
from drake_lift._wiring.guest import Guest
from drake_lift._wiring.ports import output, outputs

_NEAR, _ALIGNED = 0.02, np.radians(3)  # Within these of `initial`, the team needs no lead-in.
_BEHIND = 0.2  # s


class _Controller:
    """One build of the controller's diagram, and the messages that it sends."""

    def __init__(
        self,
        scenario: Scenario,
        build: Build | None,
        network: Network,
        inbox: Inbox,
        lockstep: bool,
        meshcat: Meshcat | None,
    ) -> None:
        rig, _, course = take_apart(scenario)
        wiring, period, gains = Wiring("fly"), control_period(rig.control), design_gains(scenario)
        self._inbox, self.label = inbox, None
        if build is None:
            controller, guided = wire_controller(rig, gains, course.mission), gains
        else:
            self._host = loop = built(build, scenario)
            controller = Guest(controller_alone(loop, "fly"), period)
            self.label = flown_by(scenario, loop, build)
            guided = recipe.gains if (recipe := recipe_of(loop)) else gains
        clock = (lambda: self.loop.context.get_time()) if lockstep else time.time
        team = wire_remote_team(
            rig,
            scenario.lcm,
            network,
            inbox,
            scenario.initial_state.payload,
            clock=clock,
            lockstep=lockstep,
        )
        state = output(wiring.add("team", team), "measured_state")
        reference = wiring.add("trajectory", ReferenceSource(course.motion, period=period))
        sources = {"team_state": state, "reference": reference.get_output_port()}
        wiring.add(
            "controller", controller, team_state=state, deliveries=output(team, "deliveries")
        )
        if not rig.sensing.sees_payload:
            sources["team_state"] = output(controller, "estimated_state")
        guide(wiring, controller, guided, period, course, sources["reference"])
        commands = output(controller, "commands")
        supervisor = Supervisor(rig, scenario.lcm, scenario.duration, takeoff=scenario.takeoff)
        wiring.add(
            "supervisor", supervisor, **sources, commands=commands, ages=output(team, "ages")
        )
        wiring.connect(controller, adaptation=output(supervisor, "adaptation"))
        pilot = Failsafe(rig.team, gains, by_rate=rig.by_rate, period=period)
        wiring.add(
            "hold", pilot, commands=commands, team_state=state, modes=output(supervisor, "modes")
        )
        wiring.connect(team, commands=pilot.get_output_port())

        ports = sources | outputs(controller) | {"verdict": output(supervisor, "verdict")}
        ports |= {"commands": pilot.get_output_port(), "applied": output(team, "applied")}
        self.loop: Loop = Loop(
            wiring, ports, team.GetSubsystemByName("inbox"), scenario, meshcat, lockstep=lockstep
        )
        self._interrupt = supervisor.GetInputPort("interrupt").FixValue(
            self.loop.context_of(supervisor), [0.0]
        )
        senders = map(team.GetSubsystemByName, command_channels(rig.team.count))
        self._senders = [(sender, self.loop.context_of(sender)) for sender in senders]

    def judge(self, *, interrupted: bool) -> Verdict:
        if interrupted:
            self._interrupt.GetMutableData().get_mutable_value().SetAtIndex(0, 1.0)
        self._inbox.deliver()
        self.loop.take_in()
        verdict: Verdict = self.loop.read("verdict")
        return verdict

    def send_commands(self) -> None:
        for sender, context in self._senders:
            if sender.get_input_port().Eval(context).valid_for > 0:
                sender.ForcedPublish(context)


def _from_where_it_is(scenario: Scenario, payload: BodyState) -> Scenario | None:
    """The scenario with a lead-in from the payload's pose, or None if it is where it should be."""
    stated = scenario.initial_state.payload
    near = (
        np.linalg.norm(payload.position - stated.position)
        < _NEAR + 5 * scenario.sensing.sensors[0].position_noise
    )
    if near and angle_between(payload.quaternion, stated.quaternion) < _ALIGNED:
        return None
    angles = np.degrees(angles_of(payload.rotation))
    return scenario.replace(
        initial={"position": payload.position, "attitude_deg": angles},
        trajectory=scenario.trajectory.replace(lead_in="join"),
    )


def _answered(inbox: Inbox, utime: int) -> bool:
    """In lockstep: whether every body has sent its state of one new instant."""
    stamps = {gate.message and gate.message.utime for gate in inbox.gates}
    return len(stamps) == 1 and stamps.isdisjoint({None, utime})


def fly(
    scenario: Scenario,
    lcm: DrakeLcm | str | None = None,
    *,
    build: Build | str | None = None,
    lockstep: bool = False,
    folder: str | Path | None = None,
    meshcat: Meshcat | None = None,
    notify: Callable[[str], None] = lambda text: None,
) -> FlightLog:
    """Runs the controller, under its supervisor, against vehicles on an LCM network.

    `lcm` is a URL or a DrakeLcm; without one, LCM_DEFAULT_URL must be set. It waits for the team,
    flies, and returns the measured flight, which it also writes into `folder` as it goes. In
    `lockstep` it takes one step for each new state. Ctrl-C makes the team hold; a second one stops
    at once. `notify` is told of each change of mode. It raises InputError, before it sends
    anything, if the gains are left to it and it finds none that are stable. With `build`, the
    controller is the one in the loop that it returns.
    """
    rig, _, course = take_apart(scenario)
    period, network = control_period(rig.control), network_of(lcm)
    build = None if build is None else as_build(build)
    scenario = scenario.with_gains(gains_over_lcm(rig, course, scenario.lcm, lockstep))
    inbox = state_inbox(network, rig)
    controller = _Controller(scenario, build, network, inbox, lockstep, meshcat)
    scenario = credited(scenario, controller.label)
    announcer = Announcer(scenario, network, inbox, notify)

    with real_time() as interrupts, contextlib.ExitStack() as stack:
        verdict = _await_team(controller, announcer, network, interrupts)
        payload = BodyState.from_vector(controller.loop.read("team_state")[:13].copy())
        moved = None if verdict.fault else _from_where_it_is(scenario, payload)
        if moved is not None:
            controller = _Controller(moved, build, network, inbox, lockstep, meshcat)
        stack.enter_context(controller.loop.hurried())
        journal = Journal(moved or scenario, controller.loop, folder)
        if moved is not None:
            journal.recorder.notes.append("the team was not at its initial pose, and was led in")
        verdict = _await_team(controller, announcer, network, interrupts)

        start, step = inbox.gates[0].arrival, 0
        while step > 0 or not verdict.fault:
            controller.send_commands()
            announcer.announce(verdict, controller.loop)
            journal.record(step)
            if verdict.mode == Mode.FINISHED or len(interrupts) > 1:
                break
            utime, step = inbox.gates[0].message.utime, step + 1
            if lockstep and not _await_next_instant(
                network, inbox, utime, controller.send_commands, interrupts
            ):
                fault = (
                    ("interrupted", "the flight was interrupted")
                    if interrupts
                    else ("stale", "the vehicles stopped answering")
                )
                verdict = Verdict(Mode.FINISHED, *fault, since=(step - 1) * period)
                announcer.announce(verdict, controller.loop)
                break
            controller.loop.advance(step * period)
            if not lockstep:
                controller.loop.read("reference")  # Now, rather than once the states are waiting.
                _await_states(network, inbox, start + step * period, period)
            verdict = controller.judge(interrupted=bool(interrupts))
    if step and not lockstep and (behind := time.monotonic() - start - step * period) > _BEHIND:
        journal.recorder.notes.append(
            f"the controller fell {behind:.1f} s behind. Lower control.rate"
        )
    if interrupts and not verdict.fault and verdict.mode != Mode.FINISHED:
        journal.recorder.stop("interrupted", step * period, "the flight was interrupted")
    if verdict.fault:
        journal.recorder.stop(verdict.fault, verdict.since, verdict.reason)
    return journal.finish({"dropped": dict(inbox.dropped)})


def _await_team(
    controller: _Controller, announcer: Announcer, network: Network, interrupts: list[int]
) -> Verdict:
    """The controller's clock stays at zero for as long as the supervisor waits."""
    while True:
        network.receive()
        network.receive(STATUS_PERIOD)
        if (verdict := controller.judge(interrupted=bool(interrupts))).mode != Mode.WAITING:
            return verdict
        announcer.announce(verdict, controller.loop)


def _await_states(network: Network, inbox: Inbox, due: float, period: float) -> None:
    """Returns within half a period of `due`: as soon as every body's state is new, if it is."""
    opens, closes = due - period / 2, due + period / 2
    network.receive()
    while (left := closes - time.monotonic()) > 0 and any(g.arrival < opens for g in inbox.gates):
        network.receive(left)


def _await_next_instant(
    network: Network, inbox: Inbox, utime: int, resend: Callable[[], None], interrupts: list[int]
) -> bool:
    start = last_sent = time.monotonic()
    while not _answered(inbox, utime):
        network.receive(RESEND_AFTER)
        if (now := time.monotonic()) > start + (0.5 if interrupts else LOCKSTEP_PATIENCE):
            return False
        if now > last_sent + RESEND_AFTER:
            resend()
            last_sent = now
    return True
