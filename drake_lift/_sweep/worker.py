"""Flies some runs of a sweep, in whichever process it finds itself."""

import tempfile
import threading
import traceback
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drake_lift._build.builds import built
from drake_lift._build.diagrams import make_closed_loop
from drake_lift._build.gains import design_gains
from drake_lift._flight.simulate import Engine, fly_loop
from drake_lift._log.folder import TRAJECTORY_FILE
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._scenario.overrides import with_value
from drake_lift._scenario.scenario import with_keys_set
from drake_lift._sweep.packing import unpacked
from drake_lift._sweep.plan import Plan
from drake_lift._wiring.lifetime import dismantle

Row = dict[str, Any]

# CasADi must not be traced from two threads, as those of a Dask worker would.
_ONE_AT_A_TIME = threading.Lock()

_MANY = 1000  # Flights. It is the same for every sweep, as compiling changes the last digits.

FIGURES = (
    *("position_rmse", "settled_position_rmse", "attitude_rmse_deg", "max_position_error"),
    *("min_tension", "max_thrust", "duration"),
)


@dataclass(frozen=True)
class Job:
    """All that a worker needs. It holds no Drake object, and names no file of the sender's."""

    keys: dict[str, Any]  # The scenario, as it was given.
    trajectory_file: bytes | None
    plan: Plan
    engine: Engine
    build: bytes | None  # From `packed`.

    def row(self, run: int, status: str, message: str) -> Row:
        return {"run": run, **self.plan.changes(run), "status": status, "message": message}


def fly_runs(job: Job, runs: list[int]) -> list[Row]:
    keys = job.keys
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The sender has had them all.
        if job.trajectory_file is not None:
            (path := Path(folder, TRAJECTORY_FILE)).write_bytes(job.trajectory_file)
            keys = with_value(keys, ("trajectory", "path"), str(path))
        return [_fly(job, keys, run) for run in runs]


def _fly(job: Job, keys: dict[str, Any], run: int) -> Row:
    try:
        scenario = with_keys_set(keys, job.plan.changes(run))
        scenario = scenario.with_gains(design_gains(scenario))
        diagram = built(make_closed_loop if job.build is None else unpacked(job.build), scenario)
    except InputError as error:
        return job.row(run, "invalid", str(error))
    try:
        log = fly_loop(scenario, diagram, job.engine, flights=_MANY)
    except (RuntimeError, SystemExit) as error:  # Drake's solvers give up in these two ways.
        row = job.row(run, "error", str(error).partition("\n")[0])
        return row | {"traceback": traceback.format_exc()}
    finally:
        dismantle(diagram)
    return job.row(run, log.status, log.message) | {name: log.summary[name] for name in FIGURES}
