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
_ENDURANCE = 600.0
# A lithium polymer cell's volts under load, by its charge.
_CHARGES, _VOLTS = (0.0, 0.05, 0.2, 0.5, 1.0), (2.9, 3.3, 3.6, 3.8, 4.15)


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
    pose_delay: float = 0.0  # s
    by_rate: bool = False

    @property
    def system_id(self) -> int:
        return self.autopilot.system_id or self.number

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

    @property
    def hover_command(self) -> float:
        """The one that holds it up with its load, once it has been set up."""
        part = (self.weight + self.load * self.gravity) / self.max_thrust
        k = self.autopilot.thrust_curve
        return float(max(np.roots([k, 1 - k, -part]).real))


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


class Player(abc.ABC):
    """What flies one simulated vehicle. Its `body` comes from the port that it `SEES`."""

    SEES = "measured_state"
    body: BodyState
    is_armed: bool
    is_flying: bool
    followed_at = -math.inf  # When it last acted on a setpoint with some thrust.

    @abc.abstractmethod
    def talk(self) -> None:
        """Sends what is due, and sees to its timeouts. It goes on before the flight begins."""

    @abc.abstractmethod
    def command(self, period: float) -> Command:
        """For this step."""

    @abc.abstractmethod
    def take_over(self) -> None:
        """A pilot flips the mode switch."""

    @abc.abstractmethod
    def close(self) -> None: ...


@dataclass(eq=False)
class Firmware(Player):
    """A stand-in. It commands a thrust and body rates."""

    airframe: Airframe
    body: BodyState
    _network: LcmNetwork
    _notify: Callable[[str], None]  # Is given its events.

    def __post_init__(self) -> None:
        self.is_armed = self.is_flying = self.airframe.is_flying
        self._pilot = self.airframe.autopilot.replace(feedforward=True)  # Of what it is handed.
        self._socket: Socket
        self.charge, self.endurance = 0.9, _ENDURANCE  # A fraction; and seconds of flight, if full.

    @property
    def cell_volts(self) -> float:
        return float(np.interp(self.charge, _CHARGES, _VOLTS))

    def _drain(self, period: float) -> None:
        self.charge = max(self.charge - self.is_flying * period / self.endurance, 0.0)

    def take_over(self) -> None:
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
