"""Has a Navigator work in a process of its own, so that no command ever waits for it."""

import contextlib
import io
import os
import pickle
import socket
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

from threadpoolctl import threadpool_limits

from drake_lift._model.errors import InputError, NoWay
from drake_lift._studies.planning.live import Navigator

_NICENESS = 5  # On a busy core, it then gets a third of what `fly` does.


def _shared(navigator: Navigator) -> list[object]:
    """What both sides have. It may hold large meshes, so an answer only names it."""
    return [navigator.rig, navigator.rig.surroundings]


def _packed(answer: object, shared: list[object]) -> bytes:
    class Naming(pickle.Pickler):
        def persistent_id(self, thing: object) -> int | None:
            return next((k for k, own in enumerate(shared) if own is thing), None)

    Naming(parcel := io.BytesIO()).dump(answer)
    return parcel.getvalue()


def _unpacked(parcel: bytes, shared: list[object]) -> Any:
    class Resolving(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return shared[index]

    return Resolving(io.BytesIO(parcel)).load()


class Errands:
    """The process starts with the first errand, and a thread does the waiting."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator, self._thread = navigator, ThreadPoolExecutor(1)
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def submit(self, method: str, *arguments: object) -> Future[Any]:
        """Of a method of the Navigator. The result raises NoWay, whatever went wrong."""
        return self._thread.submit(self._asked, method, arguments)

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for `fly`.
            )
        self._line = Connection(ours.detach())
        self._line.send(self._navigator)

    def _asked(self, method: str, arguments: tuple[object, ...]) -> Any:
        try:
            if not self._is_closed and (self._process is None or self._process.poll() is not None):
                self._start()
            if self._is_closed:
                self._kill()
                raise NoWay("the flight is over")
            self._line.send((method, arguments))
            answer = _unpacked(self._line.recv_bytes(), _shared(self._navigator))
        except (OSError, EOFError):
            self._kill()
            raise NoWay("the planner has failed") from None
        if isinstance(answer, str):
            raise NoWay(answer)
        return answer

    def _kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def close(self) -> None:
        self._is_closed = True
        self._kill()
        self._thread.shutdown(wait=False, cancel_futures=True)


def _serve(line: Connection) -> None:
    os.nice(_NICENESS)
    with contextlib.suppress(EOFError, ConnectionError), threadpool_limits(1):
        navigator = line.recv()
        while True:
            method, arguments = line.recv()
            try:
                answer = getattr(navigator, method)(*arguments)
            except (NoWay, InputError) as error:
                answer = str(error)
            line.send_bytes(_packed(answer, _shared(navigator)))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
