"""`vehicles` and the gateway, each in a process of its own, for `fly` to rehearse with."""

import contextlib
import multiprocessing
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any

from drake_lift._hardware.gateway.program import READY, run_gateway
from drake_lift._hardware.simulated_autopilots.program import play_autopilots
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._hardware.transport.program import Notify, end_with_parent
from drake_lift._model.errors import InputError
from drake_lift._scenario.scenario import Scenario

_TO_END = 5.0  # s, for a program that is asked to.


def _serve(
    program: Callable[..., Any],
    scenario: Scenario,
    url: str | None,
    speed: float,
    options: dict[str, Any],
    pipe: Connection,
) -> None:
    end_with_parent()
    os.setsid()  # Ctrl-C is for `fly`, which needs them to land the team.
    warnings.simplefilter("ignore")  # `fly` gives the same.
    try:
        program(scenario, LcmNetwork(url, speed), notify=pipe.send, **options)
    except InputError as error:
        pipe.send(error)


def _relay(pipes: dict[Any, str], notify: Notify, until: str | None = None) -> bool:
    """Passes on what the programs say. Gives whether one has said `until` before any has ended."""
    while pipes:
        for pipe in wait(pipes):
            assert isinstance(pipe, Connection)
            try:
                text = pipe.recv()
            except (EOFError, OSError):
                del pipes[pipe]
                if until:
                    return False
                continue
            if isinstance(text, InputError) and until:
                raise text
            notify(f"{pipes[pipe]}: {text}")
            if text == until:
                return True
    return False


@contextlib.contextmanager
def stage(
    scenario: Scenario, url: str | None, speed: float, notify: Notify, **team: Any
) -> Iterator[None]:
    """Is entered once the gateway is ready. `team` are options of `play_autopilots`."""
    context, pipes, started = multiprocessing.get_context("spawn"), {}, []
    programs = ("vehicles", play_autopilots, team), ("gateway", run_gateway, {"rehearse": True})
    with contextlib.ExitStack() as stack:
        for name, program, options in programs:
            ours, theirs = context.Pipe(duplex=False)
            arguments = program, scenario, url, speed, options, theirs
            process = context.Process(target=_serve, args=arguments)
            process.start()
            theirs.close()
            pipes[ours] = name
            stack.callback(_end, process, _TO_END if name == "vehicles" else 0.0)
            started.append(process)
            notify(f"{name}: is process {process.pid}")
        if not _relay(pipes, notify, until=READY):
            raise InputError("the rehearsal has ended before the gateway was ready")
        threading.Thread(target=_relay, args=(pipes, notify), daemon=True).start()
        yield
        started[0].join(_TO_END / speed)  # The vehicles end once they have stood for a while.


def _end(process: Any, patience: float) -> None:
    process.terminate()
    process.join(patience)
    process.kill()
    process.join()
