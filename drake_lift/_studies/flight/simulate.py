"""Flies a scenario."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import Diagram, OutputPort
from threadpoolctl import threadpool_limits

from drake_lift._compile.native import Upgrade
from drake_lift._diagram.boxes.law_system import evaluators_of, shortcuts
from drake_lift._diagram.rig.parts import Parts
from drake_lift._diagram.wiring.lifetime import context_of, unpin
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, suggest
from drake_lift._model.progress import Progress, silently
from drake_lift._scenario.builds.builds import Build, as_build, built
from drake_lift._scenario.builds.diagrams import closed_loop_of, make_closed_loop
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.builds.provenance import credited, departures_of, flown_by
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.flight.compiled import CompiledFlight, read_out
from drake_lift._studies.flight.diagnosis import where_not_finite
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.recorder import (
    DIVERGED,
    INTERRUPTED,
    NOT_FINITE,
    Recorder,
    log_times,
    with_gaps,
)
from drake_lift._studies.log.taps import taps_of
from drake_lift._studies.planning import with_plan

Engine = Literal["drake", "compiled"]

_SECONDS_A_BATCH = 0.5
_TYPICAL_STEP = 0.002
_RUNAWAY = 1e9


class FlightInterrupted(KeyboardInterrupt):
    """Ctrl-C during a flight. `log` holds the flight until then."""

    def __init__(self, log: FlightLog) -> None:
        super().__init__()
        self.log = log


def fastest_engine(scenario: Scenario) -> Engine:
    return "drake" if scenario.control.period is None or scenario.plant.objects else "compiled"


def make_simulator(diagram: Diagram) -> Simulator:
    simulator = Simulator(diagram)
    if diagram.num_continuous_states():
        integrator = simulator.get_mutable_integrator()
        integrator.set_target_accuracy(1e-4)
        integrator.set_maximum_step_size(0.01)
        integrator.request_initial_step_size_target(1e-3)
        # The projection of the estimates is discontinuous, and must not stall the integrator.
        integrator.set_requested_minimum_step_size(2e-4)
        integrator.set_throw_on_minimum_step_size_violation(False)
    return simulator


def _fly(
    simulator: Simulator,
    ports: Mapping[str, OutputPort],
    recorder: Recorder,
    times: Array,
    progress: Progress,
) -> None:
    context = simulator.get_context()
    for name, size in recorder.ports.items():
        if (own := ports[name].size()) != size:
            raise InputError(f"diagram: {name} has {own} values, but must have {size}")
    logged = [ports[name] for name in recorder.ports]
    readers = [(port.Eval, context_of(port.get_system(), context)) for port in logged]
    upgrade = Upgrade(evaluators_of(simulator.get_system()), steps=times[-1] / _TYPICAL_STEP)
    simulator.Initialize()
    for batch in np.array_split(times, min(int(times[-1] / _SECONDS_A_BATCH) + 1, len(times))):
        upgrade.apply()
        rows = []
        try:
            for time in batch.tolist():
                if time > 0:  # Advancing to zero would make the first update.
                    simulator.AdvanceTo(time)
                rows.append(np.concatenate([read(own) for read, own in readers])[recorder.kept])
                if not np.abs(rows[-1][: recorder.judged - 1]).max() < _RUNAWAY:
                    break
        finally:
            healthy = recorder.add(batch[: len(rows)], np.array(rows))
        if healthy and len(rows) < len(batch):
            recorder.stop(DIVERGED, context.get_time(), f"a value exceeds {_RUNAWAY:g}")
        if not healthy or len(rows) < len(batch):
            return
        progress(context.get_time())


def simulate(
    scenario: Scenario,
    diagram: Diagram | None = None,
    *,
    build: Build | str | None = None,
    engine: Engine = "drake",
    meshcat: Meshcat | None = None,
    progress: Progress | None = None,
) -> FlightLog:
    """Flies a scenario, and returns its log even if the flight fails. It plans first, if it must.

    The "drake" engine is Drake's Simulator. The "compiled" one runs the whole diagram as one step
    function, and raises InputError, naming the system, if the diagram has one that it cannot read.

    `diagram` is a closed loop to fly in place of the scenario's own. It exports `team_state` and
    `reference`; its other outputs are logged too. Or `build` makes one
    from the scenario: it is a function, or "FILE.py:FUNCTION". With `meshcat` the flight plays
    live, in real time, and is left there to replay; the scenario's own loop also gets sliders that
    disturb it, and keys that steer it. `progress` is called now and then with the simulated time.
    Ctrl-C raises FlightInterrupted.
    """
    if engine not in get_args(Engine):
        raise InputError(f"engine: {suggest(str(engine), get_args(Engine))}")
    if diagram is not None and build is not None:
        raise InputError("give a diagram or a build, and not both")
    gains, progress = design_gains(scenario := with_plan(scenario)), progress or silently
    scenario = scenario.with_gains(gains)
    if build is not None:
        diagram = built(build := as_build(build), scenario)
    scenario = credited(scenario, None if diagram is None else flown_by(scenario, diagram, build))
    if meshcat is None or engine == "compiled":
        log = fly_loop(scenario, diagram or make_closed_loop(scenario), engine, progress)
    else:
        log = _fly_live(scenario, take_apart(scenario), diagram, meshcat, progress)
    if meshcat is not None:
        from drake_lift._studies.views.replay import show_flight  # Matplotlib is slow to import.

        show_flight(log, meshcat)
    return log


def _fly_live(
    scenario: Scenario, parts: Parts, diagram: Diagram | None, meshcat: Meshcat, progress: Progress
) -> FlightLog:
    from drake_lift._studies.planning.joystick import Joystick
    from drake_lift._studies.views import keyboard, live

    joystick = Joystick.of(parts, design_gains(scenario), scenario.trajectory)
    with (
        live.LoadSliders(meshcat, scenario.team, scenario.disturbance) as sliders,
        keyboard.Keyboard(meshcat, joystick, parts.course) as keys,
    ):
        diagram = diagram or closed_loop_of(
            scenario, parts, {"disturbance": sliders}, steering=keys
        )
        log = fly_loop(
            scenario, diagram, "drake", progress, live.watched(diagram, scenario, meshcat)
        )
    causes = {"sliders disturbed": sliders.used, "the keyboard steered": keys.used}
    notes = (f"{k} this flight, so its scenario does not repeat it" for k in causes if causes[k])
    return replace(log, notes=(*log.notes, *notes))


def fly_loop(
    scenario: Scenario,
    diagram: Diagram,
    engine: Engine,
    progress: Progress = silently,
    watched: Diagram | None = None,
) -> FlightLog:
    """The scenario is for the log. `watched` has the diagram within it, and plays in real time."""
    taps = taps_of(diagram, scenario.log_ports or (), len(scenario.vehicles))
    recorder = Recorder(scenario, outputs(diagram), {k: port.size() for k, port in taps.items()})
    departures, root = departures_of(scenario, diagram), watched or diagram
    try:
        if engine == "compiled":
            readout = read_out(diagram, recorder, scenario.control.period, taps)
            CompiledFlight(readout, recorder, log_times(scenario)).fly(progress)
        else:
            simulator = make_simulator(root)
            simulator.set_target_realtime_rate(0.0 if watched is None else 1.0)
            with shortcuts(root, simulator.get_context()), threadpool_limits(1):
                _fly(simulator, outputs(diagram) | taps, recorder, log_times(scenario), progress)
    except KeyboardInterrupt:
        recorder.stop(INTERRUPTED, recorder.time, "the flight was interrupted")
        raise FlightInterrupted(replace(recorder.finish(), departures=departures)) from None
    except FloatingPointError:
        recorder.stop(DIVERGED, recorder.time, NOT_FINITE)
    finally:
        unpin(root)
    recorder.judge_the_end()
    log = replace(with_gaps(recorder.finish()), departures=departures)
    return _explained(log, root) if log.message.endswith(NOT_FINITE) else log


def _explained(log: FlightLog, diagram: Diagram) -> FlightLog:
    """With the place where the first value ceased to be finite, if flying again shows it."""
    sound, step = log.time.max(initial=0.0), log.scenario.control.period or _TYPICAL_STEP
    until = sound + max(1 / log.scenario.log_rate, step)
    found = where_not_finite(make_simulator(diagram), sound, until, step)
    unpin(diagram)
    return replace(log, message=f"at t = {found[0]:.3f} s, {found[1]}") if found else log
