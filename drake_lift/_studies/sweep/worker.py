"""Flies some runs of a sweep, in whichever process it finds itself."""

import functools
import pickle
import threading
import traceback
import warnings

from threadpoolctl import threadpool_limits

from drake_lift._compile.processor import most_lanes
from drake_lift._diagram.wiring.lifetime import dismantle
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._studies.flight.compiled import CompiledFlight, fly_side_by_side
from drake_lift._studies.flight.simulate import fly_loop
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.sweep.job import FIGURES, Job, Row
from drake_lift._studies.sweep.runs import Runs

# CasADi must not be traced from two threads, as those of a Dask worker would.
_ONE_AT_A_TIME = threading.Lock()


@functools.lru_cache(maxsize=1)
def _runs_of(job: bytes) -> Runs:
    """It lasts from one task to the next."""
    return Runs(pickle.loads(job))


def fly_runs(job: Job, numbers: list[int]) -> list[Row]:
    with _ONE_AT_A_TIME, warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", InputWarning)  # The sender has had them all.
        runs = _runs_of(pickle.dumps(job))
        begun = {run: _begin(job, runs, run) for run in numbers}
        flights = [own for own in begun.values() if isinstance(own, CompiledFlight)]
        fly_side_by_side(flights, most_lanes())
        return [
            _row_of(job, run, own.finish()) if isinstance(own, CompiledFlight) else own
            for run, own in begun.items()
        ]


def _begin(job: Job, runs: Runs, run: int) -> Row | CompiledFlight:
    """A flight that is ready for its pass, or the row of a run that needs none."""
    try:
        if flight := runs.from_the_last(scenario := runs.scenario(run)):
            return flight
        loop = runs.loop(scenario)
    except InputError as error:
        return job.row(run, "invalid", str(error))
    try:
        if job.engine == "compiled":
            return runs.read(scenario, loop)
        return _row_of(job, run, fly_loop(scenario, loop, job.engine))
    except (RuntimeError, SystemExit) as error:  # Drake's solvers give up in these two ways.
        row = job.row(run, "error", str(error).partition("\n")[0])
        return row | {"traceback": traceback.format_exc()}
    finally:
        dismantle(loop)


def _row_of(job: Job, run: int, log: FlightLog) -> Row:
    return job.row(run, log.status, log.message) | {name: log.summary[name] for name in FIGURES}
