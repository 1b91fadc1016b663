"""Tries a user's payload controller at rest, and names the usual slips of sign and of meaning."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydrake.systems.framework import System

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.wiring.ports import inputs
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._model.algebra import E1, E3, quaternion_about, unit
from drake_lift._model.errors import InputWarning
from drake_lift._model.signals import BodyState, Estimate, Learned, LinkDemand, LinkState, Reference
from drake_lift._model.tree import flatten

_NUDGE = 0.01  # m, m/s, rad and rad/s: small enough for any law to answer in proportion.


def _demands(system: System, rig: Rig, payload: BodyState) -> LinkDemand | None:
    """With a row for each link. None if the system has ports that this does not know."""
    n, context = rig.team.count, system.CreateDefaultContext()
    values = {
        "payload_state": payload,
        "link_states": [LinkState(-unit(pull)) for pull in hover_pulls(rig.allocation)],
        "reference": Reference(),
        "learned": Learned.of_team(n),
        "vehicle_force_estimates": np.zeros((n, 3)),
        **dict.fromkeys(("force_estimate", "moment_estimate"), Estimate()),
    }
    for name, port in inputs(system).items():
        if name not in values or port.size() != len(value := flatten(values[name])):
            return None
        port.FixValue(context, value)
    is_named = system.HasOutputPort("link_demands")
    if not (is_named or system.num_output_ports() == 1):
        return None
    port = system.GetOutputPort("link_demands") if is_named else system.get_output_port()
    if port.size() != n * LinkDemand.size():
        return None
    return LinkDemand.from_vector(port.Eval(context).reshape(n, -1).copy())


def _slips(system: System, rig: Rig) -> Iterator[str]:
    team, rest = rig.team, _demands(system, rig, BodyState())
    if rest is None:
        return
    lift, weight = rest.pull[:, 2].sum(), team.payload.mass * team.gravity
    if lift < 0:
        yield "its pulls point down. A pull is the force on the payload, and z is up here"
    elif abs(lift - weight) > weight / 2:
        yield f"its pulls lift {lift:.3g} N in all, but the payload weighs {weight:.3g} N"
    elif np.sum(rest.direction * rest.pull) > 0:
        yield "its directions point along its pulls. A link's is from the vehicle to the payload"
    if rest.attachment_acceleration[:, 2].max() < team.gravity / 2:
        relative = f"relative to free fall, so at rest it is (0, 0, {team.gravity:g})"
        yield f"its attachment_acceleration would let the vehicles fall. That is {relative}"
    if lift > 0:
        yield from _of_the_feedback(system, rig, rest, _NUDGE**3 * weight)


def _of_the_feedback(system: System, rig: Rig, rest: LinkDemand, least: float) -> Iterator[str]:
    """An answer below `least` is rounding, or of a higher order."""
    nudges = {
        "position": _NUDGE * E3,
        "velocity": _NUDGE * E3,
        "quaternion": quaternion_about(E1, _NUDGE),
        "angular_velocity": _NUDGE * E1,
    }
    for name, value in nudges.items():
        moved = _demands(system, rig, payload := replace(BodyState(), **{name: value}))
        assert moved is not None
        change = moved.pull @ payload.rotation - rest.pull  # In the payload's frame.
        force, moment = change[:, 2].sum(), np.cross(rig.team.attachments, change)[:, 0].sum()
        if (force if name in ("position", "velocity") else moment) > least:
            error = "attitude" if name == "quaternion" else name
            yield f"it adds to an error in the payload's {error}. Reverse the sign of that term"


def warn_of_slips(system: object, rig: Rig) -> None:
    for slip in _slips(system, rig) if isinstance(system, System) else ():
        warnings.warn(f"payload_controller: at rest, {slip}", InputWarning, stacklevel=4)
