"""Whether a team can follow its path, from the inverse dynamics and without simulating."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from drake_lift._compile.block import Call
from drake_lift._compile.kernel import trace
from drake_lift._laws.compensation.formation import formation_from
from drake_lift._laws.compensation.inverse_dynamics import Desired, Effort, ideal_effort
from drake_lift._laws.plant.wind import Air, with_drag
from drake_lift._laws.reference import reference_from, rotations_of
from drake_lift._laws.safety.bounds import MAX_TILT_DEG
from drake_lift._laws.space.surroundings import Outline
from drake_lift._model.algebra import E3, Array
from drake_lift._model.checked import ZERO
from drake_lift._model.signals import Loads, TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import flatten, unflatten

_USED, _MORE_TILT_DEG = 0.6, 35.0  # See `Margin`. What is left over is for feedback.
_LEAST_LEFT = 0.25  # Of a calm day's allowance, which is left to motion however strong the wind.
_SLOWEST = 1000.0  # It leaves a millionth of the acceleration, which is as good as rest.


def _effort_at(
    team: Team,
    allocation: Array,
    loads: Loads,
    air: Air | None,
    aligned_links: bool,
    pose: Array,
    formation: Array | None = None,
) -> Effort:
    reference = reference_from(pose)
    if air is not None:
        body = reference.body
        loads = with_drag(air, 0.0, TeamState(body, (body,) * team.count), loads)
    desired = Desired(reference, None if formation is None else formation_from(formation))
    return ideal_effort(team, allocation, loads, desired, aligned_links)


@dataclass(frozen=True)
class Demands:
    """What a series of poses asks of a team: a row a pose, and a column a vehicle."""

    team: Team
    effort: Effort
    separation: float | None = None  # The least distance allowed, in place of the widths.

    @classmethod
    def of(
        cls,
        team: Team,
        allocation: Array,
        loads: Loads,
        poses: Array,
        separation: float | None = None,
        *,
        aligned_links: bool = False,
        air: Air | None = None,
        formations: Array | None = None,
    ) -> "Demands":
        """`poses` and `formations` are a Motion's. In `air`, each body has the payload's speed."""
        parameters = {"team": team, "allocation": allocation, "loads": loads, "air": air}
        parameters["aligned_links"] = aligned_links
        signals = {"pose": poses} | ({} if formations is None else {"formation": formations})
        kernel = trace(Call(_effort_at), parameters, {k: own[0] for k, own in signals.items()})
        tables = (signals[name].reshape(len(poses), -1) for name in kernel.reads)
        rows = kernel.evaluate_rows(flatten(parameters), *tables)
        return cls(team, unflatten(Effort(*np.zeros((3, team.count, 3))), rows), separation)

    @property
    def tension(self) -> Array:
        """Negative where the link would have to push the payload down."""
        return np.copysign(np.linalg.norm(self.effort.pulls, axis=-1), self.effort.pulls[..., 2])

    @property
    def thrust(self) -> Array:
        return np.linalg.norm(self.effort.forces, axis=-1)

    @property
    def max_thrust(self) -> Array:
        return np.array([vehicle.max_thrust or np.inf for vehicle in self.team.vehicles])

    @property
    def tilt_deg(self) -> Array:
        forces = self.effort.forces
        return np.degrees(np.arctan2(np.linalg.norm(forces[..., :2], axis=-1), forces[..., 2]))

    def outline(self, poses: Array) -> Outline:
        """At the poses that it was made from. Each vehicle is tilted along its force."""
        R = rotations_of(poses[:, 0, 3:])
        hooks, forces = self.effort.positions, self.effort.forces
        arms = np.array([ZERO if v.hook is None else v.hook for v in self.team.vehicles])
        tilts = forces / (self.thrust[..., None] + 1e-12) - E3
        return Outline(poses[:, 0, :3], R, hooks - arms - arms[:, 2:] * tilts, hooks)

    def distances(self) -> Iterator[tuple[int, int, Array]]:
        """Between the centres of each pair of vehicles."""
        x = self.effort.positions
        for i, j in zip(*np.triu_indices(self.team.count, 1), strict=True):
            yield int(i), int(j), np.linalg.norm(x[:, i] - x[:, j], axis=-1)

    def breaches(self) -> list[tuple[int, str]]:
        """The first row at which each limit is broken, and how, the earliest first."""
        found = []

        def note(broken: Array, text: str, values: Array) -> None:
            if broken.any():
                found.append((int(broken.argmax()), text.format(np.abs(values[broken]).max())))

        columns = zip(self.tension.T, self.thrust.T, self.tilt_deg.T, self.max_thrust, strict=True)
        for i, (tension, thrust, tilt, most) in enumerate(columns, start=1):
            note(tension <= 0, f"link {i} would have to push, by up to {{:.3g}} N", tension)
            needs = f"vehicle {i} needs up to {{:.3g}} N, but its max_thrust is {most:g} N"
            note(thrust > most, needs, thrust)
            tilts = f"vehicle {i} must tilt up to {{:.0f}}°, over the limit of {MAX_TILT_DEG:g}°"
            note(tilt > MAX_TILT_DEG, tilts, tilt)
        for i, j, distance in self.distances():
            pair = self.team.vehicles[i], self.team.vehicles[j]
            if self.separation is not None:
                near = f"vehicles {i + 1} and {j + 1} are up to {{:.2g}} m inside min_separation"
                note(distance < self.separation, near, self.separation - distance)
            elif all(v.arm_length or v.radius for v in pair):  # A guessed width is no limit.
                width = self.team.radii[[i, j]].sum()
                overlap = f"vehicles {i + 1} and {j + 1} overlap, by up to {{:.2g}} m"
                note(distance < width, overlap, width - distance)
        return sorted(found, key=lambda breach: breach[0])


def slowed(poses: Array, factor: float) -> Array:
    """The same samples, of a motion that takes `factor` times as long."""
    return poses * (factor ** -np.arange(poses.shape[1], dtype=float))[:, None]


def least_slowdown(allowed: Callable[[float], bool]) -> float | None:
    """The least factor, from 1 and to within 1%, that is allowed. None if none is."""
    if allowed(1.0):
        return 1.0
    if not allowed(_SLOWEST):
        return None
    low, high = 1.0, _SLOWEST
    while high > 1.01 * low:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if allowed(middle) else (middle, high)
    return high


def slowdown_for(poses: Array, allowed: Callable[[Array], bool], count: int = 300) -> float:
    """The least factor at which the hardest of these samples are allowed. It is 1 if none is.

    `count` of them are tried for each kind of demand.
    """
    sizes = np.abs(poses[:, 2:]).reshape(len(poses), -1)
    sizes = sizes[:, sizes.any(axis=0) | (np.arange(sizes.shape[1]) == 0)]
    hardest = poses[np.unique(np.argsort(-sizes, axis=0)[:count])]
    return least_slowdown(lambda factor: allowed(slowed(hardest, factor))) or 1.0


@dataclass(frozen=True)
class Margin:
    """Whether motion uses at most 60% of the tension and spare thrust that the same poses leave
    when held still, and adds no more than 35° of tilt.

    With `airs`, the first is a steady wind, and the others have gusts. Those count as motion.
    """

    team: Team
    allocation: Array
    airs: tuple[Air, ...] = ()

    @property
    def swing(self) -> float:
        """Gravity over the longest link, in 1/s²."""
        return float(self.team.gravity / max(v.link_length for v in self.team.vehicles))

    def _uses(self, poses: Array, air: Air | None) -> Array:
        """Of each kind, so that more is worse."""
        of = Demands.of(self.team, self.allocation, Loads.of_team(self.team.count), poses, air=air)
        return np.array([-of.tension, of.thrust, of.tilt_deg])

    def _allowed(self, still: Array) -> Array:
        most = np.array([vehicle.max_thrust or np.inf for vehicle in self.team.vehicles])
        left = np.abs([still[0], most - still[1]])
        return np.array([*_USED * left, np.full_like(still[2], _MORE_TILT_DEG)])

    def __call__(self, poses: Array, /) -> bool:
        calm = self._uses(held := slowed(poses, np.inf), None)
        if not (self._uses(poses, None) - calm <= self._allowed(calm)).all():
            return False
        steady = self._uses(held, self.airs[0]) if self.airs else calm
        for air in self.airs:
            least = self._uses(held, air) + _LEAST_LEFT * self._allowed(calm)
            if not (
                self._uses(poses, air) <= np.maximum(steady + self._allowed(steady), least)
            ).all():
                return False
        return True
