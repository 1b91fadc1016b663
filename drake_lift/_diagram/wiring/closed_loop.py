"""The closed loop: a reference, the controller and the simulated team."""

from pydrake.systems.framework import Diagram, OutputPort, System
from pydrake.trajectories import Trajectory

from drake_lift._diagram.boxes.reference_source import PreviewSource, ReferenceSource
from drake_lift._diagram.rig.parts import Course, Rig, World, initial_state
from drake_lift._diagram.wiring.builder import Replacements, Wiring
from drake_lift._diagram.wiring.controller import wire_controller
from drake_lift._diagram.wiring.ports import output, outputs
from drake_lift._diagram.wiring.simulated_team import wire_simulated_team
from drake_lift._laws.paths.motion import Motion
from drake_lift._model.gains import Gains


def guide(
    wiring: Wiring,
    controller: System,
    gains: Gains,
    period: float | None,
    course: Course | Trajectory,
    reference: OutputPort,
) -> None:
    """Gives a controller its reference, with a gentle start and a preview if its gains ask."""
    path = _path_of(course)
    if gains.gentle_start and isinstance(course, Course) and (approach := course.approach):
        path, source = approach, ReferenceSource(approach, period=period)
        reference = output(wiring.add("approach", source), "reference")
    wiring.connect(controller, reference=reference)
    if controller.HasInputPort("preview"):
        source = wiring.add("preview", PreviewSource(path, gains, period=period))
        wiring.connect(controller, preview=output(source, "preview"))


def _path_of(course: Course | Trajectory) -> Motion | Trajectory:
    return course.motion if isinstance(course, Course) else course


def wire_closed_loop(
    rig: Rig,
    world: World,
    course: Course,
    gains: Gains,
    replacements: Replacements | None = None,
    trajectory: Trajectory | None = None,
) -> Diagram:
    """See `make_closed_loop`."""
    wiring, followed = Wiring("closed_loop", replacements), trajectory or course
    source = wiring.add("trajectory", ReferenceSource(_path_of(followed), period=rig.period))
    reference, initial = output(source, "reference"), initial_state(rig, world.truth, course)
    team = wiring.add("team", wire_simulated_team(rig, world, initial, replacements))
    controller = wire_controller(rig, gains, course.mission, replacements)
    controller = wiring.add("controller", controller, team_state=output(team, "measured_state"))
    if "trajectory" in (replacements or ()):  # Nobody knows what that will ask for next.
        wiring.connect(controller, reference=reference)
    else:
        guide(wiring, controller, gains, rig.period, followed, reference)
    wiring.connect(team, commands=output(controller, "commands"))
    wiring.export(reference=reference, **outputs(team), **outputs(controller))
    return wiring.build()
