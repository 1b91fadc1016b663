"""What the gateway needs of an autopilot, in our frames and units."""

import abc
import enum
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from drake_lift._hardware.gateway.battery import Battery
from drake_lift._hardware.gateway.checklist import Item
from drake_lift._hardware.gateway.frames import Disagreement, Pose, about_z, heading_of
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._model.algebra import E3, Array, rotation_matrix
from drake_lift._model.autopilot import Autopilot
from drake_lift._model.signals import Command
from drake_lift._model.team import Vehicle

FRESH = 0.3  # s. An older pose is not used.
FORWARD_RATE = 50.0  # Hz. PX4 asks for 30 to 50 poses a second.
_TURNS = 4  # Frames between two of those, at the 200 Hz that motion capture often has.
_MEMORY = 0.5  # s, over which the force that balances a vehicle is averaged.


class Authority(enum.Enum):
    """Who flies a vehicle: our commands, its own hold or landing, or anybody else."""

    OURS, HOLD, LAND, OTHER = range(4)


@dataclass(frozen=True)
class VehicleSetup:
    """What a scenario asks of one vehicle. Weights are in newtons."""

    number: int
    vehicle: Vehicle
    own_weight: float
    loaded_weight: float  # With an even share of the payload.
    rate: float  # Of commands.
    by_rate: bool
    gets_poses: bool  # From motion capture, for its own estimator.
    gives_poses: bool
    pose_delay: float  # s, until it has them.
    origin: Array | None  # The place on Earth of the poses' origin, if that is stated.

    @property
    def name(self) -> str:
        return f"vehicle {self.number}"

    @property
    def autopilot(self) -> Autopilot:
        assert self.vehicle.autopilot is not None
        return self.vehicle.autopilot

    def throttle(self, thrust: float) -> float:
        """The s in [0, 1] for which k s² + (1 − k) s is this fraction of `max_thrust`."""
        assert self.vehicle.max_thrust is not None
        k, part = self.autopilot.thrust_curve, min(max(thrust / self.vehicle.max_thrust, 0.0), 1.0)
        return part and 2 * part / (1 - k + math.sqrt((1 - k) ** 2 + 4 * k * part))


class AutopilotConnection(abc.ABC):
    """The attributes hold what the autopilot has last said. No method waits."""

    STREAM_FIRST = 1.0  # s of setpoints, before it is asked to follow them.
    SPOOL_UP = 0.0  # s, from arming until it gives thrust.
    PINGS = 1

    def __init__(self, setup: VehicleSetup, network: LcmNetwork) -> None:
        self.setup, self._network = setup, network
        self.authority, self.mode, self.battery = Authority.OTHER, "", Battery()
        self.is_armed = self.is_aloft = self.is_failing_safe = False
        self.is_stopped = False  # It has answered `kill`.
        self.system_id: int | None = None
        self.has_rival = False  # Another autopilot speaks on its connection.
        self.up: Array | None = None  # In its body's frame, by its own sensors.
        self.round_trips: list[float] = []  # The answers to `ping`.
        self.refusal = ""  # Of the latest request.
        self.trouble = ""  # Why it cannot be reached.
        self.needs_gateway = setup.gets_poses  # It can hold its place only while the gateway runs.
        self.pose: Pose | None = None
        self.disagreement = Disagreement()
        self._trim, self._trimmed = setup.loaded_weight * E3, -math.inf
        self._unremembered: Command | None = None
        self._heading, self._forward_due = 0.0, -math.inf

    @property
    @abc.abstractmethod
    def is_heard(self) -> bool: ...

    @property
    def remark(self) -> str:
        """Its autopilot's latest warning, while that is news."""
        return ""

    @property
    def was_cut_off(self) -> bool:
        """Whether its link has lately had a gap in which its fail-safe could act."""
        return False

    @property
    def is_sure(self) -> bool:
        """Whether `is_aloft` is known yet."""
        return True

    @property
    def needs_no_arming(self) -> bool:
        """Whether its motors would turn at once, though `is_armed` says no."""
        return False

    @property
    def fresh_pose(self) -> Pose | None:
        return self.pose if self.pose and self._network.now() < self.pose.time + FRESH else None

    def see(self, pose: Pose) -> None:
        self.pose = pose
        if self.setup.gets_poses and pose.time >= self._forward_due:
            # Vehicles take turns, so that no frame keeps the commands waiting for long.
            turn = self.setup.number % _TURNS / _TURNS
            last = math.floor(pose.time * FORWARD_RATE - turn)
            self._forward_due = (last + 1 + turn) / FORWARD_RATE
            self._forward(pose)

    def follow(self, command: Command) -> None:
        self._send(command)
        self._unremembered = command

    def tick(self) -> None:
        """To be called a hundred times a second."""
        self.battery.tick(self._network.now(), is_armed=self.is_armed)
        if (command := self._unremembered) is not None:
            self._remember(command.thrust * rotation_matrix(command.quaternion)[:, 2])
            self._heading, self._unremembered = heading_of(command.quaternion), None

    def stand_by(self, *, idle: bool) -> None:
        """Sends a level setpoint, with no thrust or with that which has lately balanced it."""
        self._send(Command(0.0 if idle else self._trim[2], quaternion=about_z(self._heading)))

    def _remember(self, force: Array) -> None:
        now = self._network.now()
        self._trim = self._trim + min((now - self._trimmed) / _MEMORY, 1.0) * (force - self._trim)
        self._trimmed = now

    def _on_attitude(self, quaternion: Array) -> None:
        """The autopilot's own, with z up."""
        if not 0.9 < np.linalg.norm(quaternion) < 1.1:
            return
        if pose := self.fresh_pose:
            self.disagreement.compare(quaternion, pose.quaternion, self._network.now())
        if self._network.now() > self._trimmed + _MEMORY:
            self._heading = heading_of(quaternion) - self.disagreement.heading

    @abc.abstractmethod
    def _send(self, command: Command) -> None: ...

    @abc.abstractmethod
    def _forward(self, pose: Pose) -> None: ...

    @abc.abstractmethod
    def ask_for(self, authority: Authority) -> None:
        """It may be repeated at any rate, as may `arm`."""

    @abc.abstractmethod
    def arm(self, on: bool) -> None:
        """It never disarms a vehicle that is in the air."""

    @abc.abstractmethod
    def kill(self) -> None:
        """Stops its rotors wherever it is. It is to be repeated for good."""

    @abc.abstractmethod
    def close(self) -> None: ...

    # For the preflight.

    @abc.abstractmethod
    def settings(self) -> tuple[Mapping[str, float], bool]:
        """The parameters that have been read, and whether those are all. It asks for the rest."""

    @abc.abstractmethod
    def judged(self, settings: Mapping[str, float]) -> Iterator[Item]: ...

    @abc.abstractmethod
    def fitness(self) -> Iterator[Item]:
        """What the autopilot thinks of itself, which may mend with time."""

    @abc.abstractmethod
    def ping(self) -> None:
        """So many `PINGS` load its link as one setpoint does."""
