"""Missions of `fly` against `simulate_vehicles`, on a virtual clock, with a slip or none.

    slips.py slips|sound [COUNT [FIRST_SEED]]

`fly` gets the stated scenario, and `simulate_vehicles` the true one. Each rig flies several seeds,
since its gains take as long as a flight. Set OPENBLAS_NUM_THREADS=1.
"""

import contextlib
import functools
import itertools
import math
import re
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from unittest import mock

import numpy as np
from faults import state_channel
from rigs import KINDS, kind_of, random_rig
from scipy.spatial.transform import Rotation
from virtual_network import LATENCY, VirtualWorld

import drake_lift as dl
from drake_lift._hardware import simulated_vehicles
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.scenario import take_apart
from drake_lift.lcmtypes import body_state_t

FIRST_SEED = 200_000  # Lower seeds have shaped the checks.
FLIGHTS_A_RIG = 5
SLIPS = (
    *("no load", "unhooked", "short", "crossed", "swapped", "turned load", "turned vehicle"),
    *("snag", "bursts", "units", "long", "heavy", "weak"),
)
PATIENCE = 3.0  # s. A `fly` that has not started by then is refusing to.
MOST_TILT, MOST_CLIMB = 35.0, 0.5


@functools.cache
def _stated(seed: int) -> dl.Scenario:
    """Any twelve in a row have each kind of rig with two, three, four and five vehicles."""
    rig, rng = random_rig(seed, count=2 + seed // 3 % 4), np.random.default_rng([seed, 1])
    reach, link = KINDS[kind_of(seed)].path, rig.vehicles[0].link_length
    points = [[0, 0, 0.6 * link], [0.75 * reach, 0.25 * reach, 0.6 * link]]
    levels = [rig.lcm.command_level] if rig.vehicles[0].autopilot else ["attitude", "moment"]
    keys = rig.model_dump(exclude_none=True, exclude={"duration", "plant", "initial"})
    keys["trajectory"] = {"type": "waypoints", "points": points, "max_speed": math.sqrt(link)}
    keys["lcm"] = {"command_level": str(rng.choice(levels)), "poses_only": bool(rng.random() < 0.3)}
    keys["lcm"]["poses_only"] &= kind_of(seed) != "outdoor"  # Those have their autopilots' speeds.
    return dl.Scenario(**keys | {"takeoff": True})


def rig_for(seed: int) -> dl.Scenario:
    """Its flights have their own noise, gusts and errors of the model."""
    first = seed // FLIGHTS_A_RIG
    stated = _stated(first)
    other = random_rig(first + 3 * 10**6 * (seed % FLIGHTS_A_RIG), count=len(stated.vehicles))
    centre = other.truth.payload_center_of_mass / other.payload.box * stated.payload.box
    if len(stated.vehicles) == 2:  # Two cables cannot hold it level to their side.
        centre[1:] = 0.0
    return stated.replace(seed=seed, truth=other.truth.replace(payload_center_of_mass=centre))


@dataclass
class Slip:
    """Of vehicle `number`, and for a pair of `other`. `size` is a scale, degrees or seconds."""

    kind: str = "none"
    number: int = 1
    other: int = 2
    size: float = 1.0
    at: float = 0.0  # s, from which packets come in bursts.
    world: VirtualWorld = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.world = VirtualWorld(self._tampered, self._latency)

    def _latency(self) -> float:
        is_on = self.kind == "bursts" and self.world.time >= self.at
        return LATENCY + (-self.world.time % self.size if is_on else 0.0)

    def _tampered(self, time: float, channel: str, data: bytes) -> list[bytes]:
        turned = {"turned load": 0, "turned vehicle": self.number}.get(self.kind)
        if self.kind == "units" and channel.endswith("_STATE"):
            message = body_state_t.decode(data)
            message.position = self.size * np.array(message.position)
        elif turned is not None and channel == state_channel(turned):
            message, turn = body_state_t.decode(data), Rotation.from_euler("z", self.size, True)
            attitude = Rotation.from_quat(message.quaternion, scalar_first=True) * turn
            message.quaternion = attitude.as_quat(scalar_first=True)
            message.angular_velocity = turn.inv().apply(message.angular_velocity)
        else:
            return [data]
        return [message.encode()]

    def true_scenario(self, stated: dl.Scenario) -> dl.Scenario:
        truth, count, i, j = stated.truth, len(stated.vehicles), self.number - 1, self.other - 1
        own = np.where((np.arange(count) == i) | (self.kind == "no load"), self.size, np.nan)
        key = {"weak": "thrust_scale"}.get(self.kind, "link_length_scale")
        if self.kind in ("no load", "unhooked", "short", "long", "weak"):
            return stated.replace(
                truth=truth.replace(**{key: np.where(np.isnan(own), getattr(truth, key), own)})
            )
        if self.kind == "heavy":
            return stated.replace(truth=truth.replace(payload_mass_scale=self.size))
        if self.kind == "snag":
            weight = stated.payload.mass * stated.gravity
            return stated.replace(disturbance={"payload_force": [0, 0, -self.size * weight]})
        if self.kind in ("crossed", "swapped"):
            vehicles = list(stated.vehicles)
            vehicles[i] = stated.vehicles[i].replace(attachment=stated.vehicles[j].attachment)
            vehicles[j] = stated.vehicles[j].replace(attachment=stated.vehicles[i].attachment)
            return stated.replace(vehicles=vehicles)
        return stated

    def parked(self, stated: dl.Scenario, true: dl.Scenario) -> dl.TeamState:
        """On crossed cables, each vehicle stands as far out on its own side as its cable allows."""
        if self.kind != "crossed":
            return true.initial_state
        state, vehicles = stated.initial_state, []
        parts = zip(state.vehicles, stated.vehicles, true.true_team.vehicles, strict=True)
        for body, said, real in parts:
            own, end = (state.payload.position + v.attachment for v in (said, real))
            inward = np.linspace(0, 1, 50)[:, None] * (own - body.position) * [1, 1, 0]
            spans = np.linalg.norm(body.position + inward - end, axis=1)
            step = inward[np.argmax(spans < 0.95 * real.link_length)]
            vehicles.append(replace(body, position=body.position + step))
        return replace(state, vehicles=tuple(vehicles))

    @property
    def pattern(self) -> str:
        """What its message must hold."""
        i, pair = self.number, f"({self.number} and {self.other}|{self.other} and {self.number})"
        return {
            "no load": "load seems not to be hooked on",
            "unhooked": f"cable {i} does not tighten",
            "short": f"cable {i} is .* shorter",
            "long": f"cable {i} is .* longer",
            "crossed": f"cables {pair} seem to be crossed",
            "swapped": f"vehicles {pair} seem to stand in each other's places",
            "turned load": "payload's frame (seems to be|is) turned",
            "turned vehicle": f"vehicle {i} [^;]* frame seems to be turned",
            "snag": "snagged or",
            "bursts": "network",
            "units": "millimetres" if self.size == 1000 else "centimetres",
            "heavy": "load weighs .* more|far too heavy",
            "weak": f"vehicle {i} gives .* less thrust",
        }[self.kind]


def _can_cross(stated: dl.Scenario, *numbers: int) -> bool:
    """Whether each one's cable reaches from its own side of the load to the other's attachment."""
    a, b = (stated.vehicles[number - 1] for number in numbers)
    return math.dist(a.attachment, b.attachment) < 0.9 * min(a.link_length, b.link_length)


def slip_for(seed: int, stated: dl.Scenario) -> Slip:
    rng, kind = np.random.default_rng([seed, 2]), SLIPS[seed % len(SLIPS)]
    number, other = (1 + rng.choice(len(stated.vehicles), 2, replace=False)).tolist()
    if kind == "crossed" and not _can_cross(stated, number, other):
        kind = "swapped"  # Whoever hooks them so must also stand them in each other's places.
    most = sum(v.max_thrust for v in stated.vehicles) / stated.gravity / stated.payload.mass
    size = {
        **dict.fromkeys(("no load", "unhooked"), 10),
        **dict.fromkeys(("turned load", "turned vehicle"), rng.choice([-90, 90, 90, 180])),
        "short": rng.uniform(0.8, 0.9),
        "long": rng.uniform(1.1, 1.2),
        "snag": most,
        "bursts": rng.uniform(0.05, 0.1),
        "units": rng.choice([1000, 1000, 100]),
        "heavy": rng.uniform(1.5, 2),
        "weak": rng.uniform(0.8, 0.85),
    }.get(kind, 1)
    at = rng.choice([0, rng.uniform(1, stated.motion.carries_from + 4)])
    return Slip(kind, number, other, float(size), float(at))


def fly(stated: dl.Scenario, slip: Slip, **others) -> tuple[object, object, list[str]]:
    """What `fly` and the vehicles logged, and all that `fly` said. Neither logs a refusal."""
    with warnings.catch_warnings(action="ignore"):
        true = slip.true_scenario(stated)
    world, said, rig, course = slip.world, [], *take_apart(stated)[::2]
    start, stop = slip.parked(stated, true), []
    true = true.with_gains(gains_for(rig, course)).replace(duration=stated.duration + 30)

    def stagehand(network) -> None:
        """It ends the vehicles' program a second after `fly`, or a `fly` that never starts."""
        while "fly" in world.ports:
            network.wait(0.1)
            if world.time > PATIENCE and not any(line.startswith("Flying") for line in said):
                world.ports["fly"].is_killed = world.ports["team"].is_killed = True
                return
        network.wait(1.0)
        stop.append(1)

    with (
        mock.patch.object(simulated_vehicles, "initial_state", lambda *_: start),
        mock.patch.object(simulated_vehicles, "real_time", lambda: contextlib.nullcontext(stop)),
    ):
        logs = world.run(
            fly=lambda network: dl.fly(stated, network, notify=said.append),
            team=lambda network: dl.simulate_vehicles(true, network),
            stagehand=stagehand,
            **others,
        )
    for result in logs.values():
        if isinstance(result, Exception):
            raise result
    log, team = (logs[k] if isinstance(logs[k], dl.FlightLog) else None for k in ("fly", "team"))
    return log, team, said


@dataclass(frozen=True)
class Outcome:
    label: str
    failures: tuple[str, ...]
    kind: str
    status: str = "refused"
    tilt: float = 0.0  # Degrees.
    climb: float = 0.0  # m above a taut cable's reach.
    longer: float = 0.0  # s, than the mission without a survey.


def _climb(stated: dl.Scenario, team: dl.FlightLog) -> float:
    """A cable that is not hooked on is given its stated length."""
    lengths = np.array([v.link_length for v in stated.vehicles])
    real = np.array([v.link_length for v in team.scenario.true_team.vehicles])
    reach = team.attachments[..., 2] + np.where(real > 2 * lengths, lengths, real)
    return float((team.hooks[..., 2] - reach).max())


def _touch(stated: dl.Scenario, team: dl.FlightLog) -> bool:
    """Each vehicle is taken for a disc as wide as its rotors reach, and a third as high."""
    places, width = team.vehicles.position, stated.vehicles[0].width
    gaps = (a - b for a, b in itertools.combinations(places.swapaxes(0, 1), 2))
    return any(
        ((np.hypot(gap[:, 0], gap[:, 1]) < width) & (np.abs(gap[:, 2]) < width / 3)).any()
        for gap in gaps
    )


def judged(stated: dl.Scenario, slip: Slip) -> Outcome:
    log, team, said = fly(stated, slip)
    words = [line for line in said if re.match("Waiting|Warning|Finished", line)]
    words = [line for line in words if not re.search("heard from|gone silent|^Finished$", line)]
    label = f"{stated.seed} {stated.name} of {len(stated.vehicles)}, {stated.lcm.command_level}"
    label += f"; {slip.kind} {slip.number} {slip.size:.3g}: {' | '.join(dict.fromkeys(words))}"
    is_named = slip.kind == "none" or any(re.search(slip.pattern, line) for line in words)
    if log is None or team is None:
        failures = {"misnamed": not is_named, "alarm": slip.kind == "none"}
        return Outcome(label, tuple(k for k, bad in failures.items() if bad), slip.kind)
    heights = np.array([team.payload.position[-1, 2], *team.vehicles.position[-1, :, 2]])
    goal = stated.motion.sample(np.array([stated.duration]))[0, 0, :3]
    is_there = math.dist(team.payload.position[-1], goal) < stated.motion.near_enough
    tilt = math.degrees(math.acos(team.vehicles.rotation[..., 2, 2].min()))
    climb = _climb(stated, team)
    failures = {
        "aloft": (heights > stated.team.resting_heights + stated.payload.size.max() / 2).any(),
        "false yes": log.status == "completed" and not is_there,
        "tilt": tilt > MOST_TILT,
        "climb": climb > MOST_CLIMB,
        "touch": _touch(stated, team),
        # Bursts that the team rides out need no word.
        "misnamed": not (is_named or (slip.kind == "bursts" and log.status == "completed")),
        "alarm": slip.kind == "none" and (log.status != "completed" or bool(words)),
    }
    longer = log.time[-1] - stated.replace(survey=False).duration
    failed = tuple(k for k, bad in failures.items() if bad)
    return Outcome(label, failed, slip.kind, log.status, tilt, climb, longer)


def with_slip(seed: int) -> Outcome:
    stated = rig_for(seed)
    return judged(stated, slip_for(seed, stated))


def without_slip(seed: int) -> Outcome:
    return judged(rig_for(seed), Slip())


def main(trial, seeds) -> None:
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for o in pool.map(trial, seeds, chunksize=FLIGHTS_A_RIG):
            outcomes.append(o)
            figures = f"{o.status}, {o.tilt:.0f}°, {o.climb:.2f} m"
            print(*(word.upper() for word in o.failures), f"[{o.label}] {figures}", flush=True)
    print(dict(Counter(o.status for o in outcomes)))
    print("failures:", dict(Counter((o.kind, word) for o in outcomes for word in o.failures)))
    tilt, climb, longer = np.max([(o.tilt, o.climb, o.longer) for o in outcomes], axis=0)
    print(f"greatest tilt {tilt:.0f}°, climb {climb:.2f} m; at most {longer:.1f} s longer")


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[2:]]
    count, first = [*numbers, *(100, FIRST_SEED)[len(numbers) :]]
    main({"slips": with_slip, "sound": without_slip}[sys.argv[1]], range(first, first + count))
