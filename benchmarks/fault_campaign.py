"""Seeded flights of `fly` against `simulate_vehicles`, on a virtual clock.

    fault_campaign.py faults|quiet [COUNT [FIRST_SEED]]

With `faults`, one strikes each flight at a random time, body and length. With `quiet` there is
none, but there are noise, gusts and 10% loss. Set OPENBLAS_NUM_THREADS=1.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from faults import KINDS, Fault
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift._laws.paths.braking import Brakes

FIRST_SEED = 40_000  # The safeguards were developed on lower seeds.
LEVELS = ("moment", "attitude", "rate")
DURATION, HOLD_TIME = 7.0, 3.0
BRIEF, LASTING = (
    0.2,
    0.3,
)  # s. A bad state must be flown through, or held for: `stale_after` is between.

_CAPTURE = {
    "position_noise": 5e-4,
    "attitude_noise": 3e-3,
    "velocity_noise": 0.01,
    "rate_noise": 0.02,
}
# A light team with exact sensors and no estimator; a fast one on cables; and a large one outdoors.
RIGS = {
    "triangle_circle": {"control.rate": 200, "control.estimator": "none", "trajectory.ramp": 2},
    "fast_crate": {
        "plant.links": "cable",
        "truth": {"thrust_scale": [1.05, 0.95, 1], "payload_mass_scale": 1.1},
    },
    "outdoor": {"trajectory.ramp": 4, "control.rate": 50},
}


def rig_for(seed: int, *, quiet: bool) -> dl.Scenario:
    """Any 18 seeds in a row have each rig at each level, with velocities and with poses alone."""
    name, level, poses_only = list(RIGS)[seed % 3], LEVELS[seed // 3 % 3], bool(seed // 9 % 2)
    keys = RIGS[name] | {"duration": DURATION, "seed": seed}
    keys["lcm"] = {"command_level": level, "poses_only": poses_only, "hold_time": HOLD_TIME}
    if level == "moment":
        keys["vehicle_defaults.autopilot"] = "none"
    if quiet and name != "outdoor":
        keys["wind"] = {"velocity": [1, 0, 0], "gust": 0.5}
        keys |= {"sensing": _CAPTURE} if name == "triangle_circle" else {}
    if quiet and seed // 18 % 3 == 0:
        keys["trajectory"] = {"type": "hover", "position": [0, 0, 2]}
        keys.pop("trajectory.ramp", None)
        if seed // 54 % 2 and name == "triangle_circle":  # Nothing at all moves.
            keys |= {"sensing": {}, "wind": None}
    return dl.load_scenario(name, keys)


def fault_for(seed: int, count: int) -> Fault:
    rng = np.random.default_rng(seed)
    kind = KINDS[rng.integers(len(KINDS))]
    body, other = rng.choice(np.arange(kind.startswith(("swap", "deaf")), count + 1), 2, False)
    seconds = rng.choice([rng.uniform(0.01, BRIEF), rng.uniform(LASTING, 2), np.inf])
    return Fault(kind, int(body), rng.uniform(1.5, 5), seconds, int(other), seed=seed)


def fly(scenario: dl.Scenario, fault: Fault, seconds: float, **others) -> tuple[dict, VirtualWorld]:
    """The vehicles fly for so many `seconds`."""
    world, longer = VirtualWorld(fault), scenario.replace(duration=seconds)
    programs = {
        "fly": lambda network: dl.fly(scenario, network),
        "team": lambda network: dl.simulate_vehicles(longer, network),
    }
    return world.run(**programs | others), world


@dataclass(frozen=True)
class Outcome:
    label: str
    status: str
    tilt: float  # The greatest, in degrees.
    beyond: float  # m, that the payload went past its stopping distance.
    failures: tuple[str, ...]


def _expected(fault: Fault) -> set[str]:
    if fault.kind == "none":
        return {"completed"}
    if not fault.kind.startswith("deaf"):
        return {"completed"} if fault.seconds <= BRIEF else {"stale"}
    # A vehicle that hears again within a second or two may be flown on or held for.
    is_brief, is_long = fault.seconds <= BRIEF, fault.seconds > (2 if "mute" in fault.kind else 0.6)
    return {"completed"} if is_brief else {"unheeded"} if is_long else {"completed", "unheeded"}


def judged(scenario: dl.Scenario, fault: Fault) -> Outcome:
    seconds = DURATION + (0 if fault.kind == "none" else HOLD_TIME)
    logs, _ = fly(scenario, fault, seconds)
    for result in logs.values():
        if isinstance(result, BaseException):
            raise result
    log, team = logs["fly"], logs["team"]
    tilt = np.degrees(np.arccos(team.vehicles.rotation[..., 2, 2].min()))
    beyond = team.position_error[team.time <= DURATION].max()
    if log.status != "completed":
        # From where the hold began. Until then, the payload is held to its path.
        held = log.time[np.argmax(log["mode"] == dl.Mode.HOLDING)]
        row = min(np.searchsorted(team.time, held), len(team.time) - 1)
        brakes = Brakes.of(scenario.team, scenario.allocation, scenario.motion, DURATION)
        stop = np.linalg.norm(brakes.run_out(team.payload.velocity[row]))
        gone = np.linalg.norm(team.payload.position[row:] - team.payload.position[row], axis=1)
        beyond = max(gone.max() - stop, team.position_error[: row + 1].max())
    names = [f"vehicle {k}" if k else "payload" for k in (fault.body, fault.other)]
    is_named = any(
        name in log.message.partition(";")[0] for name in names[: 1 + (fault.kind == "swap")]
    )
    checks = {
        "inverted": tilt >= 90,
        "too far": beyond > 2,
        "false status": log.status not in _expected(fault) or not (is_named or not log.message),
    }
    options = scenario.lcm
    label = (
        f"{scenario.seed} {scenario.name} {options.command_level}{' poses' * options.poses_only}"
    )
    label += (
        f", {fault.kind} of {fault.body} at {fault.at:.2f} for {fault.seconds:.2f}: {log.message}"
    )
    return Outcome(label, log.status, tilt, beyond, tuple(k for k, bad in checks.items() if bad))


def with_fault(seed: int) -> Outcome:
    scenario = rig_for(seed, quiet=False)
    return judged(scenario, fault_for(seed, len(scenario.vehicles)))


def without_fault(seed: int) -> Outcome:
    return judged(rig_for(seed, quiet=True), Fault(loss=0.1, seed=seed))


if __name__ == "__main__":
    trial = {"faults": with_fault, "quiet": without_fault}[sys.argv[1]]
    count, first = [*map(int, sys.argv[2:]), *(200, FIRST_SEED)[len(sys.argv) - 2 :]]
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for o in pool.map(trial, range(first, first + count)):
            outcomes.append(o)
            print(*o.failures, f"[{o.label}] {o.tilt:.0f}°, {o.beyond:.2f} m", flush=True)
    print(dict(Counter(o.status for o in outcomes)))
    print("failures:", dict(Counter(failure for o in outcomes for failure in o.failures)))
    tilt, beyond = max(o.tilt for o in outcomes), max(o.beyond for o in outcomes)
    print(f"greatest tilt {tilt:.0f}°; furthest beyond the path or the stop {beyond:.2f} m")
