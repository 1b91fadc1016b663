"""Lets diagrams be freed.

Two things would keep one for ever. pydrake makes a system hold each port that Python has seen, and
makes the port hold its system from C++, where Python's collector cannot see the cycle. And on some
versions of Python, pybind11 reports the `__dict__` of a subclass's instance to the collector twice,
which then takes it to be in use.
"""

import gc

import numpy as np
from pydrake.systems.framework import InputPort, OutputPort, System

from drake_lift._diagram.boxes.law_system import systems_in


def unpin(diagram: System) -> None:
    """Mends both. The diagram is as usable as before."""
    for system in systems_in(diagram):
        own = getattr(system, "__dict__", {})
        if system is not diagram and sum(x is own for x in gc.get_referents(system)) > 1:
            own["_reported_twice"] = np.array([own])  # A second reference, and an unreported one.
        for held in own.values():
            if isinstance(held, set):
                held -= {item for item in held if isinstance(item, InputPort | OutputPort)}


def dismantle(diagram: System) -> None:
    """For a diagram that will not be used again. It also frees systems that keep their ports."""
    for system in list(systems_in(diagram)):
        getattr(system, "__dict__", {}).clear()
