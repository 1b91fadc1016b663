"""The vehicles on a network, as a Diagram with the ports of the simulated team."""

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
from drake_lift._laws.rotors import limited
from drake_lift._laws.sensing import extrapolated
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState, Command, Delivery, Loads, TeamState
from drake_lift._model.team import Team
from drake_lift._rig.parts import Rig
from drake_lift._rig.sections import Control, LcmOptions
from drake_lift._systems.law_system import LawSystem
from drake_lift._wiring.builder import Wiring
from drake_lift._wiring.ports import output, outputs
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

_PATIENCE = 30.0  # s, for the first states.


def control_period(control: Control) -> float:
    if control.period is None:
        raise InputError("control.rate: must be a rate in Hz to run over LCM, not continuous")
    return control.period


def _deliveries(jitter: Scalar, ages: Array, has_velocities: Array) -> tuple[Delivery, ...]:
    return tuple(Delivery(age, jitter, *has) for age, has in zip(ages, has_velocities, strict=True))


def _within_limits(team: Team, commands: tuple[Command, ...]) -> tuple[Command, ...]:
    return tuple(map(limited, team.vehicles, commands))


class _CommandEncoder(LeafSystem):
    """Inputs: commands (a Command a vehicle); utimes and ages, of the bodies' states.
    Outputs: a message a vehicle.

    A command that is not finite, or that rests on a stale state of its own vehicle or, with
    `everyone`, of any body, is void: all zeros, and valid for no time.
    """

    def __init__(self, count: int, options: LcmOptions, *, everyone: bool) -> None:
        super().__init__()
        self._options, self._everyone = options, everyone
        self._commands = self.DeclareVectorInputPort("commands", count * Command.size())
        self._utimes = self.DeclareVectorInputPort("utimes", count + 1)
        self._ages = self.DeclareVectorInputPort("ages", count + 1)
        self._void = Command().to_vector().tolist()
        for i in range(count):
            calc = functools.partial(self._calc, i)
            self.DeclareAbstractOutputPort(f"message{i}", lambda: Value(vehicle_command_t()), calc)

    def _calc(self, index: int, context: Context, output: Any) -> None:
        size, ages = len(self._void), self._ages.Eval(context)
        values = self._commands.Eval(context)[index * size : (index + 1) * size].tolist()
        age, life = ages.max() if self._everyone else ages[index + 1], self._options.valid_for
        if age > self._options.stale_after or not math.isfinite(sum(values)):
            values, life = self._void, 0.0
        echo = int(self._utimes.Eval(context)[index + 1])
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
        deadline, gates = time.monotonic() + _PATIENCE, self._inbox.gates
        while silent := [i for i, gate in enumerate(gates) if gate.message is None]:
            if time.monotonic() > deadline:
                raise TimeoutError(f"nothing has arrived on {self._inbox.channels[silent[0]]}")
            self._network.receive(0.05)
        self._inbox.deliver()
        return EventStatus.Succeeded()

    def _receive(self, context: Context) -> None:
        self._network.receive()
        self._inbox.deliver()


def state_inbox(network: Network, rig: Rig) -> Inbox:
    channels = state_channels(rig.team.count, payload=rig.sensing.sees_payload)
    return Inbox(network, channels, body_state_t, BodyState().to_vector())


def wire_remote_team(
    rig: Rig,
    options: LcmOptions,
    network: Network,
    inbox: Inbox,
    start: BodyState,
    *,
    clock: Clock = time.time,
    lockstep: bool = False,
    periodic: bool = False,
) -> Diagram:
    """See `make_team`. It also outputs `ages`, of each body's state in seconds, and `deliveries`.

    A payload that has no sensor is always shown as at its `start`, and as fresh.

    Unless it is `periodic`, its owner delivers the inbox and forces the publishers.
    """
    wiring, team, period = Wiring("team"), rig.team, control_period(rig.control)
    n = team.count
    if periodic:
        wiring.add("first_states", _FirstStates(network, inbox, period))
    received = outputs(wiring.add("inbox", inbox.make_diagram(lockstep=lockstep)))
    if not rig.sensing.sees_payload:
        stand_ins = {
            "values": start.to_vector(),
            "ages": [0],
            "utimes": [0],
            "has_velocities": [0, 0],
        }
        for name, value in stand_ins.items():
            own = wiring.add(f"payload_{name}", ConstantVectorSource(value)).get_output_port()
            received[name] = wiring.join(name, [own, received[name]])
    timing = Block(
        # On the wall clock a state's instant is known to a period: the deviation of a uniform draw.
        parameters={"jitter": 0.0 if lockstep else period / np.sqrt(12)},
        inputs={"ages": np.zeros(n + 1), "has_velocities": np.zeros((n + 1, 2))},
        outputs={"deliveries": _deliveries},
    )
    deliveries = wiring.add("deliveries", LawSystem(timing), **received).get_output_port()
    bridge = Block(
        parameters={"longest": options.stale_after},
        inputs={"team_state": TeamState.of_team(n), "ages": np.zeros(n + 1)},
        outputs={"team_state": extrapolated},
    )
    state = wiring.add(
        "gap_bridge", LawSystem(bridge), team_state=received["values"], ages=received["ages"]
    )
    limits = Block(
        parameters={"team": team},
        inputs={"commands": (Command(),) * n},
        outputs={"applied": _within_limits},
    )
    applied = output(wiring.add("limits", LawSystem(limits), commands="commands"), "applied")
    encoder = _CommandEncoder(n, options, everyone=periodic)
    wiring.add(
        "encoder", encoder, commands=applied, utimes=received["utimes"], ages=received["ages"]
    )
    for i, channel in enumerate(command_channels(n)):
        sender = publisher(
            channel, vehicle_command_t, network.drake, clock, period if periodic else None
        )
        wiring.builder.Connect(
            encoder.get_output_port(i), wiring.add(channel, sender).get_input_port()
        )

    def unknown(name: str, size: int) -> Any:
        return wiring.add(name, ConstantVectorSource(np.full(size, np.nan))).get_output_port()

    wiring.export(
        measured_state=state.get_output_port(),
        team_state=state.get_output_port(),
        applied=applied,
        tensions=unknown("tensions", n),
        loads=unknown("loads", Loads.size(n)),
        ages=received["ages"],
        deliveries=deliveries,
    )
    return wiring.build()
