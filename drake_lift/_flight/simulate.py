"""Flies a scenario."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import Diagram

from drake_lift._design.design import design_gains
from drake_lift._flight.compiled import fly_compiled
from drake_lift._flight.diagrams import make_closed_loop
from drake_lift._kernel.native import Upgrade
from drake_lift._log.flight_log import FlightLog
from drake_lift._log.recorder import DIVERGED, INTERRUPTED, Recorder, log_times
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, suggest
from drake_lift._scenario.scenario import Scenario
from drake_lift._systems.law_system import evaluators_of
from drake_lift._wiring.builder import outputs

Engine = Literal["drake", "compiled"]
Progress = Callable[[float], None]

_SECONDS_A_BATCH = 0.5
_TYPICAL_STEP = 0.002
_RUNAWAY = 1e9


class FlightInterrupted(KeyboardInterrupt):
    """Ctrl-C during a flight. `log` holds the flight until then."""

    def __init__(self, log: FlightLog) -> None:
        super().__init__()
        self.log = log


def fastest_engine(scenario: Scenario) -> Engine:
    return "drake" if scenario.control.period is None or scenario.has_cables else "compiled"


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


def _fly(simulator: Simulator, recorder: Recorder, times: Array, progress: Progress) -> None:
    context, ports = simulator.get_context(), outputs(simulator.get_system())
    for name, size in recorder.ports.items():
        if ports[name].size() != size:
            raise InputError(
                f"diagram: {name} has {ports[name].size()} values, but must have {size}"
            )
    readers = [ports[name].Eval for name in recorder.ports]
    upgrade = Upgrade(evaluators_of(simulator.get_system()), steps=times[-1] / _TYPICAL_STEP)
    simulator.Initialize()
    for batch in np.array_split(times, min(int(times[-1] / _SECONDS_A_BATCH) + 1, len(times))):
        upgrade.apply()
        rows = []
        try:
            for time in batch.tolist():
                if time > 0:  # Advancing to zero would make the first update.
                    simulator.AdvanceTo(time)
                rows.append(np.concatenate([read(context) for read in readers])[recorder.kept])
                if not np.abs(rows[-1]).max() < _RUNAWAY:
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
    engine: Engine = "drake",
    meshcat: Meshcat | None = None,
    progress: Progress | None = None,
) -> FlightLog:
    """Flies a scenario, and returns its log even if the flight fails.

    The "drake" engine is Drake's Simulator. The "compiled" one runs the whole diagram as one step
    function, and raises InputError, naming the system, if the diagram has one that it cannot read.

    `diagram` is a closed loop to fly in place of the scenario's own. It exports `team_state` and
    `reference`; other outputs of `make_closed_loop` are logged if it has them. With `meshcat`
    the flight plays live, in real time, and is left there to replay; the scenario's own loop also
    gets sliders that disturb it. `progress` is called now and then with the simulated time.
    Ctrl-C raises FlightInterrupted.
    """
    if engine not in get_args(Engine):
        raise InputError(f"engine: {suggest(str(engine), get_args(Engine))}")
    gains = design_gains(scenario)
    scenario = scenario.with_gains(gains)
    if meshcat is None:
        return _simulate(
            scenario, diagram or make_closed_loop(scenario), progress, engine, real_time=False
        )

    from drake_lift._views import live, replay  # Matplotlib is slow to import.

    if engine == "compiled":
        replay.show_flight(
            log := simulate(scenario, diagram, engine=engine, progress=progress), meshcat
        )
        return log
    with live.LoadSliders(meshcat, scenario) as sliders:
        diagram = diagram or make_closed_loop(scenario, replace={"disturbance": sliders})
        log = _simulate(
            scenario, live.watched(diagram, scenario, meshcat), progress, engine, real_time=True
        )
    if sliders.used:
        note = "sliders disturbed this flight, so its scenario does not repeat it"
        log = replace(log, notes=(*log.notes, note))
    replay.show_flight(log, meshcat)
    return log


def _simulate(
    scenario: Scenario, diagram: Diagram, progress: Progress | None, engine: str, *, real_time: bool
) -> FlightLog:
    recorder, times = Recorder(scenario, outputs(diagram)), log_times(scenario)
    progress = progress or (lambda time: None)
    try:
        if engine == "compiled":
            fly_compiled(diagram, scenario.control.period, recorder, times, progress)
        else:
            simulator = make_simulator(diagram)
            simulator.set_target_realtime_rate(float(real_time))
            _fly(simulator, recorder, times, progress)
    except KeyboardInterrupt:
        recorder.stop(INTERRUPTED, recorder.time, "the flight was interrupted")
        raise FlightInterrupted(recorder.finish()) from None
    except FloatingPointError as error:
        recorder.stop(DIVERGED, recorder.time, str(error))
    return recorder.finish()
