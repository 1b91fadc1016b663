"""One build of the diagram that `fly` runs: the supervised controller, and its commands."""

import contextlib
import functools
import math
import time
from dataclasses import fields, replace

import numpy as np
from pydrake.common.value import Value
from pydrake.geometry import Meshcat
from pydrake.systems.framework import Diagram, System

from drake_lift._compile.c_cache import CompilerError
from drake_lift._diagram.compiled.fused import Fused
from drake_lift._diagram.compiled.netlist import NotCompilable
from drake_lift._diagram.rig.parts import Parts, initial_state
from drake_lift._diagram.supervision.guidance import Diversion
from drake_lift._diagram.supervision.records import records
from drake_lift._diagram.supervision.verdict import Verdict, Word
from drake_lift._diagram.supervision.wiring import TOLD, bounds_for
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.controller import wire_controller
from drake_lift._diagram.wiring.guest import Guest, controller_in
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._hardware.fly.reflex import Reflex
from drake_lift._hardware.transport.inbox import Inbox
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._hardware.transport.program import Loop
from drake_lift._hardware.transport.remote_team import CommandSender, receiver_for
from drake_lift._laws.reference import angles_of, attitude_of
from drake_lift._laws.survey.records import Survey
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState, Command, Delivery
from drake_lift._scenario.builds.builds import Build, built, warn_of_the_rest
from drake_lift._scenario.builds.diagrams import recipe_of
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.builds.provenance import flown_by
from drake_lift._scenario.builds.supervised import supervised
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.analysis.obstacle_check import approaches
from drake_lift._studies.log.flight_log import angle_between
from drake_lift._studies.planning.live import Navigator

_NEAR, _ALIGNED = 0.02, np.radians(3)  # Within these of `initial`, the team needs no lead-in.
_FOR_GOOD = 3600.0  # s
_FIELDS = [field.name for field in fields(Delivery)]
_CONSULTED = [_FIELDS.index(name) for name in ("age", "fault", "utime")]


def from_where_it_is(scenario: Scenario, parts: Parts, payload: BodyState) -> Scenario | None:
    """The scenario with a lead-in from the payload's pose, or None if it is where it should be."""
    start, (sensor, _) = parts.course.start, parts.rig.sensing.sensors
    near = np.linalg.norm(payload.position - start[:3]) < _NEAR + 5 * sensor.position_noise
    if near and angle_between(payload.quaternion, attitude_of(start[3:])) < _ALIGNED:
        return None
    angles = np.degrees(angles_of(payload.rotation))
    return scenario.replace(
        initial={"position": payload.position, "attitude_deg": angles},
        trajectory=scenario.trajectory.replace(lead_in="join"),
    )


def require_a_way_in(stated: Parts, moved: Parts) -> None:
    """A lead-in is straight, and so may meet what the path itself keeps clear of."""
    if not stated.rig.surroundings:
        return
    aligned = bool(stated.rig.control.gains.aligned_links)
    before, now = (approaches(parts, aligned).fixed for parts in (stated, moved))
    if before and now and now.gap < 0 <= before.gap:
        cause = f"the team is not at its start, and on its way from where it is, {now.touch}"
        raise InputError(f"{cause}. Move the team, or plan from there")


def _in_the_air(scenario: Scenario) -> Scenario:
    """For a build: the same rig with no mission, so that its controller starts with the load
    hanging. The cables that a mission implies must then be stated.
    """
    hover, plant = {"type": "hover", "position": [0, 0, 1]}, scenario.plant.replace(links="cable")
    return scenario.replace(takeoff=False, trajectory=hover, initial={}, plant=plant)


def _fused(controller: System, period: float) -> Fused | None:
    """None if it has a system that cannot be compiled, or if there is no compiler."""
    with contextlib.suppress(NotCompilable, CompilerError):
        return Fused(controller, period) if isinstance(controller, Diagram) else None
    return None


class ControlLoop:
    """`found_at` is the payload of a team that is found in the air, away from its stated start."""

    def __init__(
        self,
        build: Build | None,
        network: LcmNetwork,
        inbox: Inbox,
        lockstep: bool,
        meshcat: Meshcat | None,
        scenario: Scenario,
        parts: Parts,
        found_at: BodyState | None = None,
    ) -> None:
        rig, world, course = parts
        period, gains = rig.control.required_period(), gains_for(rig, course)
        self._inbox, self._lockstep, self.label = inbox, lockstep, None
        if build is None:
            mission = course.mission if found_at is None else None
            controller = wire_controller(rig, gains, mission, formation=course.has_formation)
        else:
            own = _in_the_air(scenario) if found_at and course.mission else scenario
            self._host = host = built(build, own)  # It owns the controller, and so is kept.
            controller = controller_in(host)
            warn_of_the_rest(host, controller, "fly")
            self.label = flown_by(own, host, build)
            gains = recipe.gains if (recipe := recipe_of(host)) else gains
        fused = None if lockstep else _fused(controller, period)
        controller = fused or (controller if build is None else Guest(controller, period))

        wiring, start = Wiring("fly"), found_at or initial_state(rig, world.truth, course).payload
        receiver = receiver_for(rig, inbox, start, lockstep=lockstep)
        received = outputs(wiring.add("receiver", receiver, rows="rows"))
        guarded = supervised(parts, controller, gains, found_at)
        told = {name: name for name in TOLD}
        wiring.add("supervised", guarded, **told, **received)
        ports = outputs(guarded) | {"applied": guarded.GetOutputPort("commands")}
        self.loop = Loop(wiring, ports, scenario, meshcat, lockstep=lockstep)
        supervisor = guarded.GetSubsystemByName("supervisor")
        context = supervisor.GetMyContextFromRoot(self.loop.context)
        self.footing = functools.partial(supervisor.footing, context)
        self._is_alone = functools.partial(supervisor.GetOutputPort("alone").Eval, context)
        self._divert = functools.partial(supervisor.GetInputPort("diversion").FixValue, context)
        self._diversion: Diversion | None = None
        can_form = course.has_formation and controller.HasInputPort("formation")
        self.navigator = replace(Navigator.of(parts, gains, scenario.trajectory), can_form=can_form)
        self._network = network
        self._told: dict[str, list[int]] = {}
        self._sender = CommandSender(network, rig, voids=False)
        self._reflex: Reflex | None = None
        if fused:
            ends = guarded.GetOutputPort("deliveries"), fused.GetOutputPort("commands")
            bounds = bounds_for(rig.team).law_block
            with contextlib.suppress(CompilerError):
                self._reflex = Reflex(self.loop.diagram, self.loop.context, *ends, bounds)
        self._period, self._everyone = period, np.ones(rig.team.count)
        self._first_body = 0 if rig.sensing.sees_payload else 1

    @property
    def payload(self) -> BodyState:
        return BodyState.from_vector(self.loop.read("team_state")[: BodyState.size()].copy())

    @property
    def survey(self) -> Survey | None:
        """Once the load has been weighed."""
        values = self.loop.read("survey") if "survey" in self.loop.ports else None
        return Survey.from_vector(values.copy()) if values is not None and values[1] else None

    def look_ahead(self) -> None:
        """Works out now what needs no new state, so that no state will wait for it."""
        if self._reflex:
            self._reflex.prime()

    def divert(self, diversion: Diversion | None) -> None:
        """For one step."""
        if diversion is not self._diversion:
            self._divert(Value[object](diversion))
            self._diversion = diversion

    def take_states(self, *, answer: bool = False) -> float | None:
        """If it is to `answer`, and can at once, it gives the time at which it has."""
        rows = self._inbox.rows(self.loop.context.get_time() if self._lockstep else None)
        answered = self._network.now() if answer and self.answer_at_once(rows) else None
        self.loop.feed("rows", rows)
        return answered

    @property
    def passes_commands(self) -> bool:
        """Whether the supervisor has every vehicle get the controller's."""
        return bool(self.loop.read("commanded").all() and not self._is_alone()[0])

    def answer_at_once(self, rows: Array) -> bool:
        """Sends the controller's commands before the supervisor has seen them, if every state is
        new and the gate believes it. Says whether it has.
        """
        if not self._reflex:
            return False
        deliveries, commands = self._reflex(rows)
        values = deliveries.tolist()
        ages, faults, utimes = (values[k :: len(_FIELDS)] for k in _CONSULTED)
        if max(ages) > self._period or any(faults) or not math.isfinite(sum(commands.tolist())):
            return False
        self._sender.send(commands, self._everyone, utimes, time.time())
        return True

    def judge(self, word: Word, reports: list[int], lateness: int, spent: int) -> Verdict:
        """Of the states that were last taken."""
        for name, values in zip(TOLD, ([word.value], reports, [lateness], [spent]), strict=True):
            if values != self._told.get(name):
                self.loop.feed(name, np.array(values, dtype=float))
                self._told[name] = values
        return self._with_complaint(self.loop.read("verdict"))

    def _with_complaint(self, verdict: Verdict) -> Verdict:
        """A body seems silent when its messages cannot be read."""
        index = verdict.body - self._first_body
        if not (verdict.is_silence and (why := self._inbox.channels[index].complaint)):
            return verdict
        return replace(verdict, reason=f"{verdict.reason}: on {self._inbox.names[index]}, {why}")

    def send_commands(self) -> None:
        """In lockstep a command answers the latest state, even one that was not believed."""
        loop = self.loop
        if self._lockstep:
            now, utimes = loop.context.get_time(), [c.utime for c in self._inbox.channels]
        else:
            now, utimes = time.time(), records(Delivery, loop.read("deliveries"))["utime"].tolist()
        self._sender.send(loop.read("commands"), loop.read("commanded"), utimes, now)

    def send_zeros(self, *, for_good: bool) -> None:
        """Those that stay valid stop a vehicle that knows no other way. Others void the last."""
        count, life = len(self._everyone), _FOR_GOOD * for_good
        zeros = np.tile(Command().to_vector(), count)
        self._sender.send(zeros, self._everyone, [0] * count, time.time(), valid_for=life)
