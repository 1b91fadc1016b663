"""What every stand-in has: motors, an attitude loop, and an idea of whether it is flying."""

import abc
import contextlib
import math
import socket
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from drake_lift._hardware.transport.network import Handler, LcmNetwork
from drake_lift._laws.plant.autopilot import wanted_rates
from drake_lift._model.algebra import Array, quaternion_of
from drake_lift._model.autopilot import Autopilot
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState, Command
from drake_lift._model.team import Vehicle

_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Airframe:
    """One vehicle, as it is at the start. With `factory`, nobody has set its parameters."""

    number: int
    vehicle: Vehicle
    load: float  # kg, its share of the payload.
    gravity: float
    is_flying: bool
    needs_poses: bool  # From motion capture, to know where it is.
    factory: bool

    @property
    def autopilot(self) -> Autopilot:
        assert self.vehicle.autopilot is not None
        return self.vehicle.autopilot

    @property
    def weight(self) -> float:
        return self.vehicle.mass * self.gravity

    @property
    def max_thrust(self) -> float:
        assert self.vehicle.max_thrust is not None
        return self.vehicle.max_thrust


class Socket:
    """UDP on loopback. It listens on `port` and answers whoever spoke last, or else calls there."""

    def __init__(
        self, port: int, network: LcmNetwork, on_data: Handler, *, listens: bool = True
    ) -> None:
        self._socket, self._network = socket.socket(type=socket.SOCK_DGRAM), network
        self._on_data = on_data
        self.peer: Any = None if listens else (_LOOPBACK, port)
        try:
            self._socket.bind((_LOOPBACK, port if listens else 0))
        except OSError as error:
            self._socket.close()
            raise InputError(f"UDP port {port} cannot be opened: {error.strerror}") from None
        self._socket.setblocking(False)
        network.watch(self._socket, self._read)

    def _read(self) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            data, self.peer = self._socket.recvfrom(65535)
            self._on_data(data)

    def write(self, data: bytes, peer: Any = None) -> None:
        with contextlib.suppress(OSError):
            if peer or self.peer:
                self._socket.sendto(data, peer or self.peer)

    def close(self) -> None:
        self._network.watch(self._socket, None)
        self._socket.close()


@dataclass(eq=False)
class Firmware(abc.ABC):
    airframe: Airframe
    body: BodyState  # Its own state as the simulation has it, with z up.
    _network: LcmNetwork
    _notify: Callable[[str], None]  # Is given its events.

    def __post_init__(self) -> None:
        self.is_armed = self.is_flying = self.airframe.is_flying
        self.followed_at = -math.inf  # When it last acted on a setpoint with some thrust.
        self._pilot = self.airframe.autopilot
        self._socket: Socket

    @abc.abstractmethod
    def talk(self) -> None:
        """Sends what is due, and sees to its timeouts. It goes on before the flight begins."""

    @abc.abstractmethod
    def command(self, period: float) -> Command:
        """The thrust and the body rates for this step."""

    def take_over(self) -> None:
        """A pilot flips the mode switch."""
        self._tell("has no pilot's radio")

    def close(self) -> None:
        self._socket.close()

    def _tell(self, text: str) -> None:
        self._notify(f"vehicle {self.airframe.number} {text}")

    def _motors(self, signal: float, curve: float) -> float:
        signal = min(max(signal, 0.0), 1.0)
        return self.airframe.max_thrust * signal * (curve * signal + 1 - curve)

    def _toward(self, thrust: float, R_WB: Array, rates: Array) -> Command:
        """`rates` are fed forward."""
        attitude = quaternion_of(R_WB)
        wanted = Command(quaternion=attitude, angular_velocity=rates)
        return Command(thrust, np.zeros(3), attitude, wanted_rates(self._pilot, self.body, wanted))

    def _at_rates(self, thrust: float, rates: Array) -> Command:
        return Command(thrust, np.zeros(3), self.body.quaternion, rates)
