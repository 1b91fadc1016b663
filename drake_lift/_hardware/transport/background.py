"""Output that cannot stop a flight, by blocking or by failing."""

import contextlib
import queue
import threading
from collections.abc import Callable

_PATIENCE = 2.0  # s


class BackgroundQueue:
    """Does its jobs in order, on a thread of its own. With `room`, it drops those beyond that."""

    def __init__(self, room: int = 0) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._given = self._done = 0
        self._room, self._thread = room, threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def put(self, job: Callable[[], object]) -> None:
        if not self._room or self._jobs.qsize() < self._room:
            self._given += 1
            self._jobs.put(job)

    @property
    def is_idle(self) -> bool:
        return self._done >= self._given

    def close(self, patience: float | None = _PATIENCE) -> None:
        """Waits for the jobs that are left."""
        self._jobs.put(None)
        self._thread.join(patience)

    def _work(self) -> None:
        for job in iter(self._jobs.get, None):
            with contextlib.suppress(OSError, ValueError):  # The second is of a closed file.
                job()
            self._done += 1
