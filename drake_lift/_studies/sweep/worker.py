"""Flies some runs of a sweep in whichever process it finds itself, building no more than is new."""

import contextlib
import functools
import pickle
import threading
import traceback
import warnings

import numpy as np
from pydrake.systems.framework import Diagram
from threadpoolctl import ThreadpoolController

from drake_lift._compile.processor import most_lanes
from drake_lift._design.corners import conditions_of
from drake_lift._diagram.compiled.netlist import NotCompilable
from drake_lift._diagram.compiled.readout import Readout
from drake_lift._diagram.rig.parts import Parts
from drake_lift._diagram.wiring.lifetime import dismantle
from drake_lift._model.columns import REQUIRED_PORTS
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._scenario.builds.builds import built
from drake_lift._scenario.builds.diagrams import make_closed_loop
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.overrides import parse_key
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.flight.compiled import CompiledFlight, fly_side_by_side, read_out
from drake_lift._studies.flight.simulate import fly_loop
from drake_lift._studies.log.flight_log import FlightLog, measures_of
from drake_lift._studies.log.recorder import Recorder, log_times
from drake_lift._studies.log.touches import touch_warnings
from drake_lift._studies.planning import with_plan
from drake_lift._studies.sweep.campaign import FIGURES, Campaign, Row
from drake_lift._studies.sweep.packing import unpacked

# All that the figures and the signs of divergence are made from.
_WATCHED = (*REQUIRED_PORTS, "applied", "tensions", "link_demands", "survey")
# The controller is told nothing of these sections.
OF_THE_WORLD = "truth", "disturbance", "wind", "events"
_MOST_CONTROLLERS = 32  # That a worker keeps: a variant's each, if the grid is no larger.
_LARGEST_BLOCK = 2**25 - 2**16  # Bytes.
# CasADi must not be traced from two threads, as those of a Dask worker would.
_ONE_AT_A_TIME = threading.Lock()
_thread_pools = functools.cache(ThreadpoolController)  # They are slow to find.


def watched(scenario: Scenario, loop: Diagram) -> CompiledFlight:
    recorder = Recorder(scenario, filter(loop.HasOutputPort, _WATCHED))
    readout = read_out(loop, recorder, scenario.control.period)
    return CompiledFlight(readout, recorder, log_times(scenario))


def section_of(key: str) -> str:
    return str(parse_key(key)[0]).lower()


class Runs:
    """Building a loop takes longer than flying it, and a path through waypoints can take seconds.

    So each run takes what it can from the last. It comes out the same as if it had not.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        variations = campaign.variations
        self._told = [key for key in variations.keys if section_of(key) not in OF_THE_WORLD]
        are_few = variations.paired and variations.grid_size <= _MOST_CONTROLLERS
        recur = not self._told or (are_few and variations.ranges.keys().isdisjoint(self._told))
        self._share_controllers = campaign.build is None and recur
        self._sibling: Scenario | None = None
        self._readouts: dict[tuple[object, ...], Readout] = {}
        self._controller: tuple[object, ...] = ()  # Of the run that is being built.
        self._varies_wind = any(section_of(key) == "wind" for key in variations.keys)

    def _controller_of(self, run: int, parts: Parts) -> tuple[object, ...]:
        """All that tells a run's controller from the others'. A forecast may, if it is strong."""
        rig, _, course = parts
        changes = self._campaign.variations.changes(run) if self._told else {}
        told: tuple[object, ...] = tuple(changes[key] for key in self._told)
        if not self._varies_wind:
            return told
        return *told, course.motion.end, rig.control.is_designed and conditions_of(rig, course)

    def scenario(self, run: int) -> Scenario:
        changes = self._campaign.variations.changes(run)
        self._sibling = self._campaign.scenario(changes, self._sibling)
        return with_plan(self._sibling)  # Only if a key of the trajectory is varied.

    def loop(self, scenario: Scenario) -> Diagram:
        build = make_closed_loop if self._campaign.build is None else unpacked(self._campaign.build)
        return built(build, scenario.with_gains(design_gains(scenario)))

    def from_the_last(self, run: int, scenario: Scenario) -> CompiledFlight | None:
        """The last loop that was `read` for this controller, round a new team, if that will do."""
        _, _, course = parts = take_apart(scenario)
        self._controller = self._controller_of(run, parts)
        last = self._readouts.get(self._controller)
        if not (readout := last and last.in_the_world_of(parts)):
            return None
        ports = _WATCHED if course.mission and course.mission.surveyed else _WATCHED[:-1]
        return CompiledFlight(readout, Recorder(scenario, ports), log_times(scenario))

    def read(self, scenario: Scenario, loop: Diagram) -> CompiledFlight:
        flight = watched(scenario, loop)
        if self._share_controllers and len(self._readouts) < _MOST_CONTROLLERS:
            self._readouts[self._controller] = flight.readout
        return flight


@functools.lru_cache(maxsize=1)
def runs_of(campaign: bytes) -> Runs:
    """It lasts from one task to the next."""
    # glibc would give each run's arrays back to the system, and have them cleared for the next.
    # Once it has freed a block of this size, it keeps twice as much.
    np.empty(_LARGEST_BLOCK, np.uint8)
    return Runs(pickle.loads(campaign))


def fly_runs(campaign: Campaign, numbers: list[int]) -> list[Row]:
    with _ONE_AT_A_TIME, warnings.catch_warnings(), _thread_pools().limit(limits=1):
        warnings.simplefilter("ignore", InputWarning)  # The sender has had them all.
        runs = runs_of(pickle.dumps(campaign))
        begun = {run: _begin(campaign, runs, run) for run in numbers}
        flights = [own for own in begun.values() if isinstance(own, CompiledFlight)]
        fly_side_by_side(flights, most_lanes())
        return [
            _row_of(campaign, run, own.finish()) if isinstance(own, CompiledFlight) else own
            for run, own in begun.items()
        ]


def _begin(campaign: Campaign, runs: Runs, run: int) -> Row | CompiledFlight:
    """A flight that is ready for its pass, or the row of a run that needs none."""
    try:
        if flight := runs.from_the_last(run, scenario := runs.scenario(run)):
            return flight
        loop = runs.loop(scenario)
    except InputError as error:
        return campaign.row(run, "invalid", str(error))
    try:
        if campaign.engine == "compiled":
            with contextlib.suppress(NotCompilable):  # One variant may be continuous.
                return runs.read(scenario, loop)
        return _row_of(campaign, run, fly_loop(scenario, loop, "drake"))
    except (RuntimeError, SystemExit) as error:  # Drake's solvers give up in these two ways.
        row = campaign.row(run, "error", str(error).partition("\n")[0])
        return row | {"traceback": traceback.format_exc()}
    finally:
        dismantle(loop)


def _row_of(campaign: Campaign, run: int, log: FlightLog) -> Row:
    row = campaign.row(run, log.status, log.message or next(touch_warnings(log), ""))
    return row | measures_of(log, FIGURES)
