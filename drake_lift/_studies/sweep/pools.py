"""Shares runs among local processes or a Dask cluster, and survives the loss of a worker."""

import contextlib
import itertools
import logging
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

import loky

from drake_lift._model.errors import InputError, InputWarning
from drake_lift._studies.sweep.campaign import Campaign, Row
from drake_lift._studies.sweep.worker import fly_runs, runs_of

_RUNS_A_TASK = 8  # They fill a whole number of passes, of two lanes or of four.
_MOST_LOSSES = 3  # A run that was under way at this many deaths of a worker is given up.
_IDLE_TIMEOUT = 10  # s. Then a worker leaves, so that none outlives a sweep that is killed.
_ENVIRONMENT = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

T = TypeVar("T")
# Gives an executor, and the number of its own workers.
Pool = Callable[[], contextlib.AbstractContextManager[tuple[Executor, int]]]


class _Here(Executor):
    """It does each task as it is given."""

    def submit(self, task: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        future = Future[T]()
        future.set_result(task(*arguments, **options))
        return future


@contextlib.contextmanager
def _here() -> Iterator[tuple[Executor, int]]:
    try:
        yield _Here(), 0
    finally:
        runs_of.cache_clear()  # The files that a scenario names may change before the next sweep.


def local_pool(workers: int | None, *, is_own: bool) -> Pool:
    """A lone worker would take seconds to import and trace what this process has. So it is left
    out, if the diagram `is_own`, the package's. A user's might take its process down.
    """
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"workers: must be from 1 to 1024, not {workers}")
    if (count := workers or loky.cpu_count()) == 1 and is_own:
        return _here

    @contextlib.contextmanager
    def pool() -> Iterator[tuple[Executor, int]]:
        executor = loky.ProcessPoolExecutor(count, timeout=_IDLE_TIMEOUT, env=_ENVIRONMENT)
        try:
            yield executor, count
        finally:
            executor.shutdown(kill_workers=True)

    return pool


def dask_pool(address: str) -> Pool:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. Install drake-lift with its dask extra") from None

    @contextlib.contextmanager
    def pool() -> Iterator[tuple[Executor, int]]:
        try:
            client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        logger = logging.getLogger("distributed.client")  # It logs a lost scheduler's tracebacks.
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            if not client.nthreads():
                idle = f"the Dask scheduler at {address} has no workers yet. Waiting for one"
                warnings.warn(idle, InputWarning, stacklevel=2)
            yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 2)
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            cause = "The runs that are done are kept. Start it again, and resume the sweep"
            raise InputError(f"the Dask scheduler at {address} has gone. {cause}") from None
        finally:
            client.close()
            logger.setLevel(level)

    return pool


def results(pool: Pool, campaign: Campaign, runs: Iterable[int], count: int) -> Iterator[Row]:
    """A row for each of some `count` runs, in any order. Only a few tasks are under way at once."""
    fresh, retries, losses = iter(runs), list[int](), Counter[int]()
    most = _RUNS_A_TASK if campaign.engine == "compiled" else 1
    while True:
        with pool() as (executor, workers):
            under_way: dict[Future[list[Row]], list[int]] = {}
            broken, size = False, min(max(math.ceil(count / max(workers, 1)), 1), most)
            while not broken:
                # A run that has been lost twice goes alone, so that it takes no other with it.
                room = 1 if any(losses[run] > 1 for run in retries) else max(2 * workers, 1)
                while len(under_way) < room:
                    task = [retries.pop()] if retries else list(itertools.islice(fresh, size))
                    if not task:
                        break
                    under_way[_submit(executor, campaign, task)] = task
                    if losses[task[0]] > 1:
                        break
                if not under_way:
                    return
                for future in wait(under_way, return_when=FIRST_COMPLETED).done:
                    if _is_lost(future):
                        broken = True
                    else:
                        del under_way[future]
                        yield from future.result()
        for run in itertools.chain(*under_way.values()):
            losses[run] += 1
            if losses[run] < _MOST_LOSSES:
                retries.append(run)
            else:
                yield campaign.row(run, "crashed", "its worker died each time")


def _submit(executor: Executor, campaign: Campaign, runs: list[int]) -> Future[list[Row]]:
    try:
        return executor.submit(fly_runs, campaign, runs)
    except BrokenProcessPool as error:
        future = Future[list[Row]]()
        future.set_exception(error)
        return future


def _is_lost(future: Future[list[Row]]) -> bool:
    error = future.exception()
    return isinstance(error, BrokenProcessPool) or type(error).__name__ == "KilledWorker"
