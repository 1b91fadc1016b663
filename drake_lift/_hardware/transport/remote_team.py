"""The vehicles on a network, as diagrams: their states coming in, and their commands going out."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydrake.systems.framework import Context, Diagram, EventStatus, LeafSystem, System
from pydrake.systems.primitives import ConstantVectorSource

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.supervision.records import records
from drake_lift._diagram.supervision.wiring import ages_of, bounds_for, gate_for
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import output, outputs
from drake_lift._hardware.transport.inbox import Header, Inbox
from drake_lift._hardware.transport.network import LcmNetwork, command_channels, state_channels
from drake_lift._hardware.transport.packets import Packet
from drake_lift._model.algebra import Array, Scalar, maximum
from drake_lift._model.signals import BodyState, Command, Delivery, Loads
from drake_lift.lcmtypes import body_state_t

_PATIENCE = 30.0  # s for the first states: time for somebody to start the program that sends them.
_VOID = Command().to_vector().tolist()

_Rows = tuple[tuple[Header, BodyState], ...]


def _measured(unseen: BodyState | None, rows: _Rows) -> tuple[BodyState | None, ...]:
    return unseen, *(body for _, body in rows)


def _deliveries(unseen: BodyState | None, jitter: Scalar, rows: _Rows) -> tuple[Delivery, ...]:
    own = tuple(
        Delivery(h.age, jitter, h.has_velocity, h.has_angular_velocity, h.count, h.utime)
        for h, _ in rows
    )
    return own if unseen is None else (Delivery(), *own)


def _while_all_are_fresh(
    limit: Scalar, deliveries: tuple[Delivery, ...], commanded: Array
) -> Array:
    return commanded * (maximum(*(delivery.age for delivery in deliveries)) <= limit)


class CommandSender:
    """A command that is not finite, or not `commanded`, is left out. With `voids`, one of zeros
    that is valid for no time is sent in its place.
    """

    def __init__(self, network: LcmNetwork, rig: Rig, *, voids: bool) -> None:
        self._network, self._channels = network, command_channels(rig.team.count)
        self._valid_for, self._voids, self._sequence = rig.lcm.valid_for, voids, 0

    def send(
        self,
        commands: Array,
        commanded: Array,
        utimes: Sequence[Any],
        now: float,
        valid_for: float | None = None,
    ) -> None:
        """`utimes` are of the states that are answered, of which the vehicles' come last."""
        self._sequence += 1
        valid_for = self._valid_for if valid_for is None else valid_for
        count, stamp = len(self._channels), (self._sequence, round(1e6 * now))
        rows = commands.reshape(count, -1).tolist()
        parts = self._channels, rows, commanded.tolist(), utimes[-count:]
        for channel, command, is_due, utime in zip(*parts, strict=True):
            is_valid = is_due and math.isfinite(sum(command))
            if is_valid or self._voids:
                life, values = (valid_for, command) if is_valid else (0.0, _VOID)
                self._network.publish(channel, Packet(values, *stamp, int(utime), life))


class _Publisher(LeafSystem):
    """Inputs: commands and commanded, for a CommandSender; deliveries, of what they answer."""

    def __init__(self, network: LcmNetwork, rig: Rig) -> None:
        super().__init__()
        count, self._sender = rig.team.count, CommandSender(network, rig, voids=True)
        self._commands = self.DeclareVectorInputPort("commands", count * Command.size())
        self._commanded = self.DeclareVectorInputPort("commanded", count)
        self._deliveries = self.DeclareVectorInputPort("deliveries", (count + 1) * Delivery.size())
        self.DeclarePeriodicPublishEvent(rig.period, 0.0, self._publish)

    def _publish(self, context: Context) -> None:
        commands, commanded = self._commands.Eval(context), self._commanded.Eval(context)
        utimes = records(Delivery, self._deliveries.Eval(context))["utime"].tolist()
        self._sender.send(commands, commanded, utimes, time.time())


class _Subscriber(LeafSystem):
    """Outputs: rows, of the Inbox. They are taken in once a period, before any discrete update.

    Drake's own subscriber keeps only the last bytes on its channel, and one malformed message ends
    its simulation. This one holds up a Simulator's initialization until every body has been heard.
    """

    def __init__(self, network: LcmNetwork, inbox: Inbox, period: float) -> None:
        super().__init__()
        self._network, self._inbox = network, inbox
        self.DeclareStateOutputPort("rows", self.DeclareDiscreteState(inbox.rows()))
        self.DeclareInitializationUnrestrictedUpdateEvent(self._wait)
        self.DeclarePeriodicUnrestrictedUpdateEvent(period, 0.0, self._take_in)

    def _wait(self, context: Context, state: Any) -> Any:
        deadline, inbox = self._network.now() + _PATIENCE, self._inbox
        while silent := [i for i, own in enumerate(inbox.channels) if own.message is None]:
            if self._network.now() > deadline:
                name, why = inbox.names[silent[0]], inbox.channels[silent[0]].complaint
                raise TimeoutError(f"{name}: {why}" if why else f"nothing has arrived on {name}")
            self._network.receive(0.05)
        return self._take_in(context, state)

    def _take_in(self, context: Context, state: Any) -> Any:
        self._network.receive()
        state.get_mutable_discrete_state().set_value(self._inbox.rows())
        return EventStatus.Succeeded()


def state_inbox(network: LcmNetwork, rig: Rig) -> Inbox:
    channels = state_channels(rig.team.count, payload=rig.sensing.sees_payload)
    return Inbox(network, channels, body_state_t, BodyState())


def receiver_for(rig: Rig, inbox: Inbox, start: BodyState, *, lockstep: bool) -> System:
    """Inputs: rows, of the Inbox. Outputs: measured_state and deliveries, for a Gate.

    A payload that has no sensor is always shown as at its `start`, and as fresh.
    """
    # On the wall clock a state's instant is known to a period: the deviation of a uniform draw.
    jitter = 0.0 if lockstep else rig.control.required_period() / np.sqrt(12)
    block = Block(
        parameters={"jitter": jitter, "unseen": None if rig.sensing.sees_payload else start},
        inputs={"rows": inbox.empty},
        outputs={"measured_state": _measured, "deliveries": _deliveries},
    )
    return LawSystem(block)


def wire_remote_team(rig: Rig, network: LcmNetwork, start: BodyState) -> Diagram:
    """See `make_team`."""
    wiring = Wiring("team", inputs=("commands", "commanded"))
    n, period, inbox = rig.team.count, rig.control.required_period(), state_inbox(network, rig)
    rows = output(wiring.add("inbox", _Subscriber(network, inbox, period)), "rows")
    receiver = wiring.add("receiver", receiver_for(rig, inbox, start, lockstep=False), rows=rows)
    applied = output(wiring.add("limits", bounds_for(rig.team), commands="commands"), "commands")
    gate = gate_for(rig, rig.lcm.command_level)
    wiring.add("gate", gate, commands=applied, **outputs(receiver))
    state, seen = output(gate, "team_state"), {"deliveries": output(gate, "deliveries")}
    staleness = Block(
        parameters={"limit": rig.lcm.stale_after},
        inputs={"deliveries": (Delivery(),) * (n + 1)},
        optional_inputs={"commanded": np.ones(n)},
        outputs={"commanded": _while_all_are_fresh, "ages": ages_of},
    )
    fresh = outputs(wiring.add("staleness", LawSystem(staleness), commanded="commanded", **seen))
    publisher = _Publisher(network, rig)
    wiring.add("encoder", publisher, commands=applied, commanded=fresh["commanded"], **seen)

    def unknown(name: str, size: int) -> Any:
        return wiring.add(name, ConstantVectorSource(np.full(size, np.nan))).get_output_port()

    wiring.export(
        measured_state=state,
        team_state=state,
        applied=applied,
        tensions=unknown("tensions", n),
        loads=unknown("loads", Loads.size(n)),
        ages=fresh["ages"],
        **seen,
    )
    return wiring.build()
