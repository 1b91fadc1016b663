"""The vehicles on a network, as diagrams: their states coming in, and their commands going out."""

import functools
import math
import time
from typing import Any

import numpy as np
from pydrake.common.value import Value
from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import Context, Diagram, EventStatus, LeafSystem, OutputPort, System
from pydrake.systems.lcm import LcmSubscriberSystem
from pydrake.systems.primitives import ConstantVectorSource

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.sections import LcmOptions
from drake_lift._diagram.supervision.wiring import ages_of, bounds_for, gate_for
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import output, outputs
from drake_lift._hardware.transport.inbox import (
    AGE,
    COUNT,
    HAS_RATES,
    HAS_VELOCITY,
    UTIME,
    VALUES,
    Inbox,
)
from drake_lift._hardware.transport.messages import RowSerializer, message_of, publisher
from drake_lift._hardware.transport.network import LcmNetwork, command_channels, state_channels
from drake_lift._laws.safety.gating.track import NEVER
from drake_lift._model.algebra import Array, Scalar, maximum
from drake_lift._model.signals import BodyState, Command, Delivery, Loads
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

_PATIENCE = 30.0  # s, for the first states.


def _measured(unseen: BodyState | None, rows: Array) -> tuple[BodyState | None, Array]:
    return unseen, rows[:, VALUES:]


def _deliveries(unseen: BodyState | None, jitter: Scalar, rows: Array) -> tuple[Delivery, ...]:
    own = (
        Delivery(r[AGE], jitter, r[HAS_VELOCITY], r[HAS_RATES], r[COUNT], r[UTIME]) for r in rows
    )
    return *[Delivery()] * (unseen is not None), *own


def _while_all_are_fresh(
    limit: Scalar, deliveries: tuple[Delivery, ...], commanded: Array
) -> Array:
    return commanded * (maximum(*(delivery.age for delivery in deliveries)) <= limit)


class _CommandEncoder(LeafSystem):
    """Inputs: commands (a Command a vehicle), commanded (1 or 0 a vehicle), deliveries (of the
    states that they answer). Outputs: a message a vehicle.

    A command that is not finite, or not `commanded`, is void: all zeros, and valid for no time.
    """

    def __init__(self, count: int, valid_for: float) -> None:
        super().__init__()
        self._valid_for = valid_for
        self._commands = self.DeclareVectorInputPort("commands", count * Command.size())
        self._commanded = self.DeclareVectorInputPort("commanded", count)
        self._deliveries = self.DeclareVectorInputPort("deliveries", (count + 1) * Delivery.size())
        self._void = Command().to_vector().tolist()
        places = np.arange(self._deliveries.size()).reshape(count + 1, -1)
        self._utimes = Delivery.from_vector(places).utime
        for i in range(count):
            calc = functools.partial(self._calc, i)
            self.DeclareAbstractOutputPort(f"message{i}", lambda: Value(vehicle_command_t()), calc)

    def _calc(self, index: int, context: Context, output: Any) -> None:
        size, life = len(self._void), self._valid_for
        values = self._commands.Eval(context)[index * size : (index + 1) * size].tolist()
        if not (self._commanded.Eval(context)[index] and math.isfinite(sum(values))):
            values, life = self._void, 0.0
        echo = int(self._deliveries.Eval(context)[self._utimes[index + 1]])
        output.set_value(message_of(vehicle_command_t, values, state_utime=echo, valid_for=life))


class _Subscribers(LeafSystem):
    """Inputs: a row from each of Drake's subscribers. Outputs: rows, as an Inbox has them."""

    def __init__(self, serializer: RowSerializer, network: LcmNetwork, count: int) -> None:
        super().__init__()
        model, self._network = serializer.CreateDefaultValue(), network
        self._ports = [self.DeclareAbstractInputPort(f"row{i}", model) for i in range(count)]
        self.DeclareVectorOutputPort("rows", count * model.get_value().size(), self._calc)

    def _calc(self, context: Context, output: Any) -> None:
        rows = np.array([port.Eval(context).value() for port in self._ports])
        rows[:, AGE] = np.minimum(self._network.now() - rows[:, AGE], NEVER)
        output.SetFromVector(rows.ravel())


class _Courier(LeafSystem):
    """Hands what an Inbox has admitted to Drake's subscribers, once a period.

    A subscriber keeps only the last bytes on its channel, and one malformed message ends its
    simulation, so they listen to a private network in `memory`. This also holds up a Simulator's
    initialization until every body has been heard from.
    """

    def __init__(self, network: LcmNetwork, inbox: Inbox, period: float) -> None:
        super().__init__()
        self._network, self._inbox, self.memory = network, inbox, DrakeLcm("memq://")
        self.DeclareInitializationUnrestrictedUpdateEvent(self._wait)
        self.DeclarePeriodicPublishEvent(period, 0.0, self._deliver)

    def _wait(self, context: Context, state: Any) -> Any:
        deadline, inbox = self._network.now() + _PATIENCE, self._inbox
        while silent := [i for i, own in enumerate(inbox.channels) if own.message is None]:
            if self._network.now() > deadline:
                name, why = inbox.names[silent[0]], inbox.channels[silent[0]].complaint
                raise TimeoutError(f"{name}: {why}" if why else f"nothing has arrived on {name}")
            self._network.receive(0.05)
        self._deliver(context)
        return EventStatus.Succeeded()

    def _deliver(self, context: Context) -> None:
        """In place of its age, a row carries the time of its arrival."""
        self._network.receive()
        inbox = self._inbox
        for name, channel, row in zip(
            inbox.names, inbox.channels, inbox.rows().copy(), strict=True
        ):
            row[AGE] = channel.arrival
            self.memory.Publish(name, row.tobytes())
        self.memory.HandleSubscriptions(0)


def state_inbox(network: LcmNetwork, rig: Rig) -> Inbox:
    channels = state_channels(rig.team.count, payload=rig.sensing.sees_payload)
    return Inbox(network, channels, body_state_t, BodyState().to_vector())


def receiver_for(rig: Rig, inbox: Inbox, start: BodyState, *, lockstep: bool) -> System:
    """Inputs: rows, of the Inbox. Outputs: measured_state and deliveries, for a Gate.

    A payload that has no sensor is always shown as at its `start`, and as fresh.
    """
    # On the wall clock a state's instant is known to a period: the deviation of a uniform draw.
    jitter = 0.0 if lockstep else rig.control.required_period() / np.sqrt(12)
    block = Block(
        parameters={"jitter": jitter, "unseen": None if rig.sensing.sees_payload else start},
        inputs={"rows": np.zeros(inbox.shape)},
        outputs={"measured_state": _measured, "deliveries": _deliveries},
    )
    return LawSystem(block)


def _subscribe(wiring: Wiring, network: LcmNetwork, inbox: Inbox, period: float) -> OutputPort:
    courier, silence = _Courier(network, inbox, period), inbox.rows()[0].copy()
    wiring.add("courier", courier)
    silence[AGE] = -np.inf
    serializer = RowSerializer(silence)
    rows = {
        f"row{i}": wiring.add(
            name, LcmSubscriberSystem(name, serializer, courier.memory)
        ).get_output_port()
        for i, name in enumerate(inbox.names)
    }
    return output(wiring.add("inbox", _Subscribers(serializer, network, len(rows)), **rows), "rows")


def wire_remote_team(
    rig: Rig, options: LcmOptions, network: LcmNetwork, start: BodyState
) -> Diagram:
    """See `make_team`."""
    wiring = Wiring("team", inputs=("commands", "commanded"))
    n, period, inbox = rig.team.count, rig.control.required_period(), state_inbox(network, rig)
    rows = _subscribe(wiring, network, inbox, period)
    receiver = wiring.add("receiver", receiver_for(rig, inbox, start, lockstep=False), rows=rows)
    applied = output(wiring.add("limits", bounds_for(rig.team), commands="commands"), "commands")
    gate = wiring.add(
        "gate", gate_for(rig, options.command_level), commands=applied, **outputs(receiver)
    )
    state, deliveries = output(gate, "team_state"), output(gate, "deliveries")
    staleness = Block(
        parameters={"limit": options.stale_after},
        inputs={"deliveries": (Delivery(),) * (n + 1)},
        optional_inputs={"commanded": np.ones(n)},
        outputs={"commanded": _while_all_are_fresh, "ages": ages_of},
    )
    fresh = wiring.add(
        "staleness", LawSystem(staleness), deliveries=deliveries, commanded="commanded"
    )
    encoder = _CommandEncoder(n, options.valid_for)
    wiring.add(
        "encoder",
        encoder,
        commands=applied,
        deliveries=deliveries,
        commanded=output(fresh, "commanded"),
    )
    for i, channel in enumerate(command_channels(n)):
        sender = wiring.add(
            channel, publisher(channel, vehicle_command_t, network.drake, time.time, period)
        )
        wiring.builder.Connect(encoder.get_output_port(i), sender.get_input_port())

    def unknown(name: str, size: int) -> Any:
        return wiring.add(name, ConstantVectorSource(np.full(size, np.nan))).get_output_port()

    wiring.export(
        measured_state=state,
        team_state=state,
        applied=applied,
        tensions=unknown("tensions", n),
        loads=unknown("loads", Loads.size(n)),
        ages=output(fresh, "ages"),
        deliveries=deliveries,
    )
    return wiring.build()
