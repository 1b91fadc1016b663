"""Lets diagrams be freed.

pydrake makes a system hold each port that Python has seen, and makes the port hold its system from
C++. Python's collector cannot see that cycle, so any system whose ports were used lives for ever.
"""

from pydrake.systems.framework import InputPort, OutputPort, System

from drake_lift._systems.law_system import systems_in


def unpin(diagram: System) -> None:
    """Makes every system forget its ports' Python objects. The diagram is as usable as before."""
    for system in systems_in(diagram):
        for held in getattr(system, "__dict__", {}).values():
            if isinstance(held, set):
                held -= {item for item in held if isinstance(item, InputPort | OutputPort)}


def dismantle(diagram: System) -> None:
    """For a diagram that will not be used again. It also frees systems that keep their ports."""
    for system in list(systems_in(diagram)):
        getattr(system, "__dict__", {}).clear()
