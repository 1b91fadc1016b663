"""Finds the box in which a value first ceases to be finite."""

import contextlib

import numpy as np
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import Context, Diagram, InputPort, OutputPort, PortDataType, System

from drake_lift._diagram.boxes.law_system import block_of, systems_in
from drake_lift._diagram.wiring.ports import inputs, outputs

_OF_A_LAW = (
    "Look for a division by zero, or a root of zero, whose derivative is infinite:"
    " drake_lift.algebra.norm is safe where np.linalg.norm is not"
)


def _is_finite(port: InputPort | OutputPort, context: Context) -> bool:
    if port.get_data_type() != PortDataType.kVectorValued:
        return True
    with contextlib.suppress(RuntimeError):  # An input that is not connected.
        return bool(np.isfinite(port.Eval(context)).all())
    return True


def _has_finite_state(context: Context) -> bool:
    groups = map(context.get_discrete_state, range(context.num_discrete_state_groups()))
    vectors = context.get_continuous_state_vector(), *groups
    return all(np.isfinite(vector.CopyToVector()).all() for vector in vectors)


def _origin(box: System, context: Context) -> str:
    """What of a box is not finite, though all that it is made from is."""
    if not _has_finite_state(context):
        return "the state"
    bad = [port.get_index() for port in inputs(box).values() if not _is_finite(port, context)]
    for name, port in outputs(box).items():
        is_spoilt = any(box.HasDirectFeedthrough(index, port.get_index()) for index in bad)
        if not (is_spoilt or _is_finite(port, context)):
            return f"the output {name}"
    try:
        if not bad and not np.isfinite(box.EvalTimeDerivatives(context).CopyToVector()).all():
            raise FloatingPointError
    except FloatingPointError:
        return "the derivative of the state"
    return ""


def _first_in(diagram: Diagram, root: Context) -> str:
    for box in systems_in(diagram, owned=True):
        if not isinstance(box, Diagram) and (what := _origin(box, box.GetMyContextFromRoot(root))):
            advice = f". {_OF_A_LAW}" if block_of(box) else ""
            return f"{what} of {box.get_name()} is the first value that is not finite{advice}"
    return ""


def where_not_finite(
    simulator: Simulator, sound: float, until: float, step: float
) -> tuple[float, str] | None:
    """Flies again to the last time that was `sound`, and then on by steps. Gives when and where."""
    diagram, context = simulator.get_system(), simulator.get_context()
    modules = (type(system).__module__ for system in systems_in(diagram))
    if any(name.startswith(("drake_lift._hardware", "pydrake.systems.lcm")) for name in modules):
        return None  # It would command real vehicles again.
    if place := _first_in(diagram, context):  # Initializing would spread it.
        return 0.0, place
    simulator.Initialize()
    for k in range(int(sound / step), round(until / step) + 2):
        with contextlib.suppress(FloatingPointError, RuntimeError):  # MultibodyPlant's, at a NaN.
            if k * step > context.get_time():
                simulator.AdvanceTo(k * step)
        if place := _first_in(diagram, context):
            return context.get_time(), place
    return None
