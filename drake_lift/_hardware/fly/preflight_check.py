"""Has `check` judge a scenario while `fly` waits for its team."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from drake_lift._hardware.transport.program import Notify
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.log.folder import write_scenario


class PreflightCheck:
    """It runs in a process of its own, so that it can be dropped at once if the team needs flying.

    Without a `scenario`, there is nothing to wait for.
    """

    def __init__(self, scenario: Scenario | None, notify: Notify) -> None:
        self._notify, self._process, self.is_feasible = notify, None, False
        if scenario is None:
            return
        self._folder = tempfile.TemporaryDirectory()
        folder = Path(self._folder.name)
        write_scenario(scenario, folder)
        self._said = folder / "said.txt"
        with self._said.open("wb") as said:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "drake_lift", "check", folder / "scenario.yaml"],
                stdin=subprocess.DEVNULL,
                stdout=said,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C is for `fly`.
            )
        notify("Checking the flight, as `check` does")

    def poll(self) -> None:
        """Tells the verdict, once it is there."""
        if self._process is None or (status := self._process.poll()) is None:
            return
        self.is_feasible = status == 0
        lines = self._said.read_text("utf-8", "replace").splitlines()
        self.close()
        for line in lines:
            if not line.startswith(("Checking:", "Flying trials:", "Compiling for")):
                self._notify(line)

    @property
    def is_pending(self) -> bool:
        return self._process is not None

    def drop(self) -> None:
        if self.is_pending:
            self._notify("The verdict was not waited for")
        self.close()

    def close(self) -> None:
        if self._process is not None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)  # With its compilers.
            self._process.wait()
            self._process = None
            self._folder.cleanup()
