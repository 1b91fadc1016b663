"""Makes the runs of a sweep ready to fly, and builds no more of each than is new."""

import contextlib
import tempfile
from pathlib import Path

from pydrake.systems.framework import Diagram

from drake_lift._diagram.compiled.readout import Readout
from drake_lift._diagram.rig.parts import initial_state
from drake_lift._diagram.wiring.lifetime import dismantle
from drake_lift._diagram.wiring.simulated_team import wire_simulated_team
from drake_lift._model.columns import REQUIRED_PORTS
from drake_lift._scenario.builds.builds import built
from drake_lift._scenario.builds.diagrams import make_closed_loop
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.overrides import parse_key, with_value
from drake_lift._scenario.scenario import Scenario, take_apart, with_keys_set
from drake_lift._studies.flight.compiled import CompiledFlight, read_out
from drake_lift._studies.log.folder import TRAJECTORY_FILE
from drake_lift._studies.log.recorder import Recorder
from drake_lift._studies.sweep.job import Job
from drake_lift._studies.sweep.packing import unpacked

# All that the figures and the signs of divergence are made from.
_WATCHED = (*REQUIRED_PORTS, "applied", "tensions", "link_demands")
_OF_THE_WORLD = ("truth", "disturbance", "wind")  # The controller is told nothing of these.


def watched(scenario: Scenario, loop: Diagram) -> CompiledFlight:
    recorder = Recorder(scenario, filter(loop.HasOutputPort, _WATCHED))
    return CompiledFlight(read_out(scenario, loop, recorder), scenario, recorder)


class Runs:
    """Building a loop takes longer than flying it, and a path through waypoints can take seconds.

    So each run takes what it can from the last. It comes out the same as if it had not.
    """

    def __init__(self, job: Job) -> None:
        self._job = job
        sections = {str(parse_key(key)[0]).lower() for key in job.plan.keys}
        self._share_a_controller = job.build is None and sections <= set(_OF_THE_WORLD)
        self._sibling: Scenario | None = None
        self._readout: Readout | None = None

    def scenario(self, run: int) -> Scenario:
        job, keys = self._job, self._job.keys
        with contextlib.ExitStack() as stack:
            if job.trajectory_file is not None:
                folder = stack.enter_context(tempfile.TemporaryDirectory())
                (path := Path(folder, TRAJECTORY_FILE)).write_bytes(job.trajectory_file)
                keys = with_value(keys, ("trajectory", "path"), str(path))
            self._sibling = with_keys_set(keys, job.plan.changes(run), self._sibling)
        return self._sibling

    def loop(self, scenario: Scenario) -> Diagram:
        build = make_closed_loop if self._job.build is None else unpacked(self._job.build)
        return built(build, scenario.with_gains(design_gains(scenario)))

    def from_the_last(self, scenario: Scenario) -> CompiledFlight | None:
        """The last loop that was `read`, round a new team, if that will do."""
        if self._readout is None:
            return None
        rig, world, course = take_apart(scenario)
        team = wire_simulated_team(rig, world, initial_state(rig, world.truth, course))
        readout = self._readout.with_part(team)
        dismantle(team)
        if readout is None:
            return None
        return CompiledFlight(readout, scenario, Recorder(scenario, _WATCHED))

    def read(self, scenario: Scenario, loop: Diagram) -> CompiledFlight:
        flight = watched(scenario, loop)
        self._readout = flight.readout if self._share_a_controller else None
        return flight
