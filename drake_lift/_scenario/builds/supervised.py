"""A scenario's controller under its gate and its supervisor."""

from dataclasses import replace

import numpy as np
from pydrake.systems.framework import Diagram, System

from drake_lift._diagram.boxes.gate import floors_of
from drake_lift._diagram.rig.parts import Course, Parts, Rig
from drake_lift._diagram.rig.structure import Structure
from drake_lift._diagram.supervision.descent import Descent
from drake_lift._diagram.supervision.faults import FaultDetector
from drake_lift._diagram.supervision.guidance import Guidance
from drake_lift._diagram.supervision.lookout import Lookout
from drake_lift._diagram.supervision.rules import Rules
from drake_lift._diagram.supervision.wiring import wire_supervised
from drake_lift._diagram.wiring.controller import wire_controller
from drake_lift._laws.paths.braking import Brakes
from drake_lift._laws.space.tops import surface_under
from drake_lift._model.errors import InputError, brief
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState
from drake_lift._scenario.builds.diagrams import require_plan
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.scenario import Scenario, take_apart

_SUNK = 0.01  # m, by which a stated pose may lie in the ground, as sizes are rounded.
# The filter starts as if the team were at rest, and would learn a swing as errors of the model. So
# in a team that is found in the air it learns nothing for this many seconds. Meanwhile a wrong
# model lets the load sag.
_FORGETTING = 1.0


def _why_no_landing(rig: Rig, course: Course, controller: System) -> str:
    """A start at z = 0 is taken to mean on the ground, whatever the payload's height."""
    path = replace(course.motion, lead_in=None).sample(np.linspace(0, course.duration, 500))
    lowest, start = path[:, 0, 2].min(), course.start[2]
    if lowest < rig.team.resting_heights[0] - _SUNK or start < -_SUNK:
        lowest = min(lowest, start)
        return f"the ground is at z = 0, and the payload's path goes down to {lowest:.2g} m"
    if rig.cables and not controller.HasInputPort("orders"):
        return "this controller has no cable_guard, which lands the vehicles"
    return ""


def supervised(
    parts: Parts, controller: System, gains: Gains, found_at: BodyState | None = None
) -> Diagram:
    """`found_at` is the payload of a team that is found in the air, away from its stated start."""
    rig, _, course = parts
    team, period = rig.team, rig.control.required_period("to be supervised")
    brakes = Brakes.of(team, rig.allocation, course.motion, course.duration)
    lookout = Lookout(rig, course, aligned_links=gains.aligned_links) if rig.surroundings else None
    gentle_start = Structure.of(rig, gains).approach
    guidance = Guidance(team, course, brakes, gentle_start=gentle_start, lookout=lookout)
    is_filtered = controller.HasOutputPort("estimated_state")
    detector = FaultDetector(rig, infers=is_filtered and len(team.free_axes) != 1)
    first, no_landing = None, _why_no_landing(rig, course, controller)
    if not no_landing and lookout and not lookout.has_sites:
        no_landing = "the obstacles leave no place to land below the path"
    if no_landing and rig.lcm.on_fault == "land":
        raise InputError(f"lcm.on_fault: cannot be land: {no_landing}")
    if found_at is not None and course.mission is not None:
        height = found_at.position[2] - surface_under(rig.tops, found_at.position)
        is_down = height < floors_of(team, ground=True)[0]
        first = guidance.taken_over(found_at, is_down=is_down)
    learns_from = _FORGETTING if is_filtered and found_at is not None else 0.0
    descent = Descent(team, rig.sensing.sensors[1].position_noise)
    rules = Rules(rig, period, guidance, detector, descent, no_landing, first, learns_from)
    return wire_supervised(rig, gains, rules, controller)


def supervise(scenario: Scenario, controller: System | None = None) -> Diagram:
    """A controller with the safeguards of `fly` round it, for a diagram of your own.

    Inputs:  measured_state (TeamState); and if you have them: deliveries (a Delivery a body),
             word (a Word, for one period), reports (each vehicle's mode, as in vehicle_report_t)
    Outputs: commands (bounded), commanded (1 for each vehicle that is to get its command), verdict
             (Verdict), reference, team_state (as the gate passes it), and the controller's own

    The controller is by default the scenario's. Yours needs the input team_state and the output
    commands, and is given whichever other inputs of `make_controller` it has. The supervisor
    supplies the reference, so that it can brake, resume and land.
    """
    rig, _, course = parts = take_apart(scenario)
    require_plan(scenario)
    gains = gains_for(rig, course)
    if controller is None:
        controller = wire_controller(rig, gains, course.mission, formation=course.has_formation)
    is_system = isinstance(controller, System)
    if not (
        is_system and controller.HasInputPort("team_state") and controller.HasOutputPort("commands")
    ):
        wanted = "a Drake System with the input team_state and the output commands"
        raise InputError(f"controller: must be {wanted}, not {brief(controller)}")
    return supervised(parts, controller, gains)
