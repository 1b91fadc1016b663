"""The vehicles on a network, as diagrams: their states coming in, and their commands going out."""

import functools
import math
import time
from typing import Any

import numpy as np
from pydrake.common.value import Value
from pydrake.systems.framework import Context, Diagram, EventStatus, LeafSystem
from pydrake.systems.primitives import ConstantVectorSource

from drake_lift._bridge.inbox import Inbox
from drake_lift._bridge.messages import Clock, message_of, publisher
from drake_lift._bridge.network import Network, command_channels, state_channels
from drake_lift._kernel.block import Block
from drake_lift._model.algebra import Array, Scalar, maximum
from drake_lift._model.signals import BodyState, Command, Delivery, Loads
from drake_lift._rig.parts import Rig
from drake_lift._rig.sections import LcmOptions
from drake_lift._supervision.wiring import ages_of, bounds_for, gate_for
from drake_lift._systems.law_system import LawSystem
from drake_lift._wiring.builder import Wiring
from drake_lift._wiring.ports import output, outputs
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

_PATIENCE = 30.0  # s, for the first states.


def _deliveries(
    jitter: Scalar, ages: Array, has_velocities: Array, counts: Array, utimes: Array
) -> tuple[Delivery, ...]:
    parts = zip(ages, has_velocities, counts, utimes, strict=True)
    return tuple(Delivery(age, jitter, v, w, count, utime) for age, (v, w), count, utime in parts)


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


class _FirstStates(LeafSystem):
    """Holds up a Simulator's initialization until every body has been heard from.

    After that it takes in what has arrived, once a period.
    """

    def __init__(self, network: Network, inbox: Inbox, period: float) -> None:
        super().__init__()
        self._network, self._inbox = network, inbox
        self.DeclareInitializationUnrestrictedUpdateEvent(self._wait)
        self.DeclarePeriodicPublishEvent(period, 0.0, self._receive)

    def _wait(self, context: Context, state: Any) -> Any:
        deadline, inbox = self._network.now() + _PATIENCE, self._inbox
        while silent := [i for i, own in enumerate(inbox.channels) if own.message is None]:
            if self._network.now() > deadline:
                name, why = inbox.names[silent[0]], inbox.channels[silent[0]].complaint
                raise TimeoutError(f"{name}: {why}" if why else f"nothing has arrived on {name}")
            self._network.receive(0.05)
        inbox.deliver()
        return EventStatus.Succeeded()

    def _receive(self, context: Context) -> None:
        self._network.receive()
        self._inbox.deliver()


def state_inbox(network: Network, rig: Rig) -> Inbox:
    channels = state_channels(rig.team.count, payload=rig.sensing.sees_payload)
    return Inbox(network, channels, body_state_t, BodyState().to_vector())


def wire_receiver(rig: Rig, inbox: Inbox, start: BodyState, *, lockstep: bool) -> Diagram:
    """Outputs: measured_state and deliveries, for a Gate.

    A payload that has no sensor is always shown as at its `start`, and as fresh.
    """
    wiring, n, period = Wiring("receiver"), rig.team.count, rig.control.required_period()
    received = outputs(wiring.add("inbox", inbox.make_diagram()))
    if not rig.sensing.sees_payload:
        zeros = {name: [0] for name in ("ages", "counts", "utimes")}
        for name, value in (
            zeros | {"values": start.to_vector(), "has_velocities": [0, 0]}
        ).items():
            own = wiring.add(f"payload_{name}", ConstantVectorSource(value)).get_output_port()
            received[name] = wiring.join(name, [own, received[name]])
    timing = Block(
        # On the wall clock a state's instant is known to a period: the deviation of a uniform draw.
        parameters={"jitter": 0.0 if lockstep else period / np.sqrt(12)},
        inputs={name: np.zeros(n + 1) for name in ("ages", "counts", "utimes")}
        | {"has_velocities": np.zeros((n + 1, 2))},
        outputs={"deliveries": _deliveries},
    )
    deliveries = wiring.add("deliveries", LawSystem(timing), **received).get_output_port()
    wiring.export(measured_state=received["values"], deliveries=deliveries)
    return wiring.build()


def wire_sender(
    count: int, options: LcmOptions, network: Network, clock: Clock, period: float | None = None
) -> Diagram:
    """Inputs: those of the _CommandEncoder. Without a period, its owner forces the publishers."""
    wiring, names = Wiring("sender"), ("commands", "commanded", "deliveries")
    encoder = _CommandEncoder(count, options.valid_for)
    wiring.add("encoder", encoder, **{name: name for name in names})
    for i, channel in enumerate(command_channels(count)):
        sender = publisher(channel, vehicle_command_t, network.drake, clock, period)
        wiring.builder.Connect(
            encoder.get_output_port(i), wiring.add(channel, sender).get_input_port()
        )
    return wiring.build()


def wire_remote_team(rig: Rig, options: LcmOptions, network: Network, start: BodyState) -> Diagram:
    """See `make_team`."""
    wiring = Wiring("team", inputs=("commands", "commanded"))
    n, period, inbox = rig.team.count, rig.control.required_period(), state_inbox(network, rig)
    wiring.add("first_states", _FirstStates(network, inbox, period))
    receiver = wiring.add("receiver", wire_receiver(rig, inbox, start, lockstep=False))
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
    sender = wire_sender(n, options, network, time.time, period)
    wiring.add("sender", sender, commands=applied, deliveries=deliveries, **outputs(fresh))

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
