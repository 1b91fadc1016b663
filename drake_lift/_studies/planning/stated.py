"""A planned flight as its planner saw it."""

from drake_lift._design.design import design_for
from drake_lift._diagram.rig.parts import Parts, World


def as_stated(parts: Parts) -> tuple[Parts, bool]:
    """With no errors, and only the forecast's wind; and whether the pulls keep to the links."""
    rig, world, course = parts
    stated = Parts(rig, World(wind=rig.forecast, ground=world.ground), course)
    return stated, design_for(rig, course).gains.aligned_links


def carried(parts: Parts) -> tuple[float, float]:
    """When the path begins and ends. In a mission, the lift and the descent are left out."""
    if (mission := parts.course.mission) is None:
        return 0.0, parts.course.duration
    return mission.carries_from, mission.lifts_from + mission.leaves_at + mission.stopping
