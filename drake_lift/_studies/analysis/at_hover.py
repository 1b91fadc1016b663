"""The closed loop at an equilibrium, in a form that Drake's own Linearize accepts."""

import contextlib

import numpy as np
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import (
    Context,
    Diagram,
    InputPortSelection,
    OutputPortSelection,
    System,
)
from pydrake.systems.primitives import FirstOrderTaylorApproximation

from drake_lift._compile.block import Block
from drake_lift._compile.network import step_law
from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._design.hover.equilibrium import NoEquilibrium, settle
from drake_lift._design.hover.loop import HoverLoop
from drake_lift._diagram.boxes.law_system import LawSystem, systems_in
from drake_lift._diagram.compiled.netlist import Netlist
from drake_lift._diagram.compiled.readout import Readout
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains
from drake_lift._scenario.builds.builds import Build, as_build, built
from drake_lift._scenario.builds.diagrams import make_closed_loop
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.scenario import Scenario, take_apart

_RUNNING = 1.0  # s. Any time after zero, at which the boxes would start anew.


def _steady(scenario: Scenario, pose: Array, gains: Gains) -> Scenario:
    """On rigid links at a pose, with nothing that varies in time. A held sample is a late one."""
    period = scenario.control.period
    payload, vehicles = ({"delay": sensor.age(period)} for sensor in scenario.sensing.sensors)
    gains = gains.replace(
        payload_delay=gains.payload_delay + gains.payload_hold / 2,
        vehicle_delay=gains.vehicle_delay + gains.vehicle_hold / 2,
        payload_hold=0,
        vehicle_hold=0,
    )
    return scenario.with_gains(gains).replace(
        takeoff=False,
        initial={},
        trajectory={"type": "hover", "position": pose[:3], "heading_deg": np.degrees(pose[5])},
        plant={"model": scenario.plant.model},
        wind=scenario.wind and scenario.wind.replace(gust=0),
        sensing=Sensing(payload=payload, vehicles=vehicles),
    )


def _in_one_group(loop: Diagram, period: float, guesses: dict[str, Array]) -> System:
    """The whole sampled loop as one box, whose feeds stay as they are at one time."""
    netlist = Netlist(loop, [loop.GetOutputPort("team_state")])
    readout, step = Readout.of(loop, netlist), step_law(netlist.network)
    size, feed = len(readout.initial_state), readout.feeds(np.array([_RUNNING]))[0]

    def next_state(values: Array, state: Array) -> Array:
        return step(values, state, feed)[:size]

    def team_state(values: Array, state: Array) -> Array:
        return step(values, state, feed)[size:]

    first = step(readout.parameters, readout.initial_state, readout.feeds(np.zeros(1))[0])[:size]
    for name, span in netlist.state_spans.items():
        if len(guesses.get(name, ())) == span.stop - span.start:
            first[span] = guesses[name]
    parameters = {"values": readout.parameters}
    outputs = {"team_state": team_state}
    return LawSystem(
        Block(outputs, parameters, state=first, update=next_state, period=period, is_users=True)
    )


def _showing_its_state(loop: Diagram) -> Diagram:
    """Drake linearizes the first output, and crashes on one that no state bears on: `reference`."""
    wiring = Wiring("at_hover")
    wiring.export(team_state=wiring.add("loop", loop).GetOutputPort("team_state"))
    return wiring.build()


def _started(loop: Diagram, guesses: dict[str, Array]) -> Context:
    simulator = Simulator(loop)
    simulator.Initialize()
    context = simulator.get_context().Clone()
    for box in systems_in(loop):
        state = box.GetMyMutableContextFromRoot(context).get_mutable_continuous_state_vector()
        if len(guess := guesses.get(box.get_name(), ())) == state.size() > 0:
            state.SetFromVector(guess)
    return context


class _DrakesFlow:
    """The rate of a system's state, as Drake finds it. If sampled, its step over a period."""

    def __init__(self, system: System, context: Context, period: float | None) -> None:
        self._system, self._context, self._period = system, context, period
        self.put = context.SetDiscreteState if period else context.SetContinuousState
        vector = context.get_discrete_state(0) if period else context.get_continuous_state_vector()
        self.initial_state = vector.CopyToVector()

    def value(self, state: Array) -> Array:
        self.put(state)
        if self._period is None:
            return self._system.EvalTimeDerivatives(self._context).CopyToVector()
        after = self._system.EvalUniquePeriodicDiscreteUpdate(self._context).value(0)
        return (after - state) / self._period

    def slopes(self, state: Array) -> Array:
        self.put(state)
        ports = InputPortSelection.kNoInput, OutputPortSelection.kNoOutput
        A = FirstOrderTaylorApproximation(self._system, self._context, *ports).A()
        return A if self._period is None else (A - np.eye(len(A))) / self._period


def at_hover(scenario: Scenario, *, build: Build | str | None = None) -> tuple[System, Context]:
    """The closed loop, and a Context in which it hovers, for Drake's `Linearize(*at_hover(…))`.

    The loop is on rigid links at the path's first pose, without noise or gusts. Its one output is
    team_state. A continuous loop comes as a Diagram. Drake refuses one with several groups of
    discrete state, so a sampled loop comes as a single system that takes the same step.

    Beside the poles that `linearize` gives, Drake's model has those of the unit vectors' lengths,
    and of estimates that hover cannot tell apart. Raises NoEquilibrium.
    """
    rig, world, course = take_apart(scenario)
    gains, pose, guesses = gains_for(rig, course), course.first_pose, {}
    if gains.filtered:
        cause = "the Kalman filter never comes to rest, as it goes on learning"
        raise InputError(f"at_hover: {cause}. Use linearize, or set control.estimator to none")
    if np.abs(pose[3:5]).max() > 1e-9:
        raise InputError("at_hover: the path starts with the payload tilted. Use linearize")
    if reason := why_it_cannot_hover(rig, world, pose):
        raise NoEquilibrium(reason)
    with contextlib.suppress(NoEquilibrium):  # Of a whole family, the one that `linearize` takes.
        guesses = HoverLoop(rig, world, pose, gains).states
    if build is None:  # The governor is idle at hover, and `linearize` leaves ours out too.
        gains = gains.replace(catch_up=0)
    system = built(as_build(build or make_closed_loop), _steady(scenario, pose, gains))
    if rig.period is not None:
        system = _in_one_group(system, rig.period, guesses)
        context = system.CreateDefaultContext()
    elif system.ToAutoDiffXdMaybe() is None:
        raise InputError(
            "at_hover: Drake cannot differentiate a plain LeafSystem. Write it as a Box"
        )
    else:
        system = _showing_its_state(system)
        context = _started(system, guesses)
    context.SetTime(_RUNNING)
    flow = _DrakesFlow(system, context, rig.period)
    flow.put(settle(flow))
    return system, context
