"""Lets diagrams be freed.

Two things would keep one for ever. pydrake makes a system hold each port that Python has seen, and
makes the port hold its system from C++, where Python's collector cannot see the cycle. And on some
versions of Python, pybind11 reports the `__dict__` of a subclass's instance to the collector twice,
which then takes it to be in use.
"""

import gc
import weakref

import numpy as np
from pydrake.systems.framework import Context, InputPort, OutputPort, System

from drake_lift._diagram.boxes.law_system import systems_in
from drake_lift._model.algebra import Array

# A second reference to each `__dict__` that is reported twice. The collector does not look into an
# array, so it then finds as many references as reports. It counts again after it has cleared the
# weak references, so a WeakKeyDictionary would let go too soon.
_second_references: dict[weakref.ref[System], Array] = {}


def unpin(diagram: System) -> None:
    """Mends both. The diagram is as usable as before."""
    for freed in [key for key in list(_second_references) if key() is None]:
        _second_references.pop(freed, None)
    for system in systems_in(diagram):
        own = getattr(system, "__dict__", {})
        if sum(x is own for x in gc.get_referents(system)) > 1:
            _second_references[weakref.ref(system)] = np.array([own])
        for held in own.values():
            if isinstance(held, set):
                held -= {item for item in held if isinstance(item, InputPort | OutputPort)}


def context_of(system: System, root: Context) -> Context:
    """pydrake has a Context that it finds hold the root, even if it is the root: for ever."""
    is_root = system.GetSystemPathname() == f"::{system.GetSystemName()}"
    return root if is_root else system.GetMyContextFromRoot(root)


def dismantle(diagram: System) -> None:
    """For a diagram that will not be used again. It also frees systems that keep their ports."""
    for system in list(systems_in(diagram)):
        getattr(system, "__dict__", {}).clear()
