"""Flights in which a cable is cut, a vehicle weakens or the load changes, and flights with no loss.

    losses.py peer | crate | network
    losses.py random|sound [COUNT [FIRST_SEED]]

Each random rig flies several seeds, since its gains take as long as many flights. Set
OPENBLAS_NUM_THREADS=1.
"""

import functools
import itertools
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import slips
from glitches import glitchy_loop
from rigs import kind_of, random_rig
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift._compile.processor import most_lanes
from drake_lift._studies.flight.compiled import CompiledFlight, fly_side_by_side, read_out
from drake_lift._studies.log.losses import found_losses
from drake_lift._studies.log.recorder import Recorder, log_times

FIRST_SEED = 4000  # Lower seeds have shaped the controller.
FLIGHTS_A_RIG, SOUND_A_RIG = 5, 10
NEAR, SPARE = 0.03, 0.2


def found_after(log: dl.FlightLog, time: float = 0.0) -> float:
    """The seconds from a time until the controller next finds something. NaN if it never does."""
    found = np.array([values for name, values in log.columns.items() if name.startswith("found_")])
    changes = log.time[1:][np.diff(found).any(axis=0)]
    return (
        float(np.min(changes[changes >= time] - time, initial=np.inf)) if len(changes) else np.nan
    )


def sag(log: dl.FlightLog, time: float) -> float:
    return float((log.reference.position - log.payload.position)[log.time >= time, 2].max())


def peer_rig(*cuts: tuple[float, int]) -> dl.Scenario:
    """Tether_Grace's figures. It states no inertia, and no gusts: those are a fifth of the wind."""
    vehicle = {"mass": 1.5, "inertia": [0.02, 0.02, 0.04], "max_thrust": 150, "link_length": 1.25}
    return dl.Scenario(
        duration=30,
        payload={"mass": 10},
        vehicles=[vehicle | {"attachment": [0, 0, 0]}] * 5,
        trajectory={
            "type": "sinusoid",
            "center": [0, 0, 3],
            "amplitude": [3, 1.5, 0],
            "frequency": [1 / 12, 2 / 12, 0],
            "ramp": 4,
        },
        wind={"velocity": [4, 0, 0], "gust": 0.8},
        plant={"ground": True},
        events=[{"at": time, "cut": number} for time, number in cuts],
    )


def peer() -> None:
    """Every pair of cables, with the second cut at either of its two times."""
    rows = []
    for (i, j), second in itertools.product(itertools.permutations(range(1, 6), 2), (17, 22)):
        log = dl.simulate(peer_rig((12, i), (second, j)), engine="compiled")
        peak = log.position_error[log.time >= 12].max()
        rows.append([log.position_rmse(12), peak, sag(log, 12), -log["separation"].min()])
    rmse, peak, worst, gap = np.max(rows, axis=0)
    print(
        f"{len(rows)} flights, at worst: RMSE {rmse:.3f} m from the first cut, peak {peak:.3f} m,"
    )
    print(f"sag {worst:.3f} m, and {-gap:.2f} m between two vehicles")


def drawn_crate(seed: int) -> dl.Scenario:
    """The shipped one, with another wrong model, and another cable cut at another time."""
    rng, stated = np.random.default_rng([seed, 3]), dl.load_scenario("cut_cable")
    truth = {
        "payload_mass_scale": rng.uniform(0.85, 1.15),
        "payload_center_of_mass": stated.payload.box * rng.uniform(-0.04, 0.04, 3),
        "thrust_scale": rng.uniform(0.92, 1.08) + rng.uniform(-0.05, 0.05, 5),
        "link_length_scale": rng.uniform(0.98, 1.02, 5),
    }
    events = [{"at": round(rng.uniform(3, 9), 2), "cut": 1 + seed % 5}]
    return stated.replace(seed=seed, truth=truth, events=events)


def caught(stated: dl.Scenario, true: dl.FlightLog, told: dl.FlightLog) -> list[float]:
    """The time to find the cut, the sag, and the time until the load is back for good."""
    at, times = stated.events[0].at, true.time[true.time <= stated.duration]
    errors = true.payload.position[: len(times)] - stated.motion.sample(times)[:, 0, :3]
    is_far = np.linalg.norm(errors, axis=1) > NEAR
    return [
        found_after(told, at),
        -errors[times >= at, 2].min(),
        times[is_far].max(initial=at) - at,
    ]


def _in_run(seed: int) -> list[float]:
    log = dl.simulate(stated := drawn_crate(seed), engine="compiled")
    return caught(stated, log, log)


def over_lcm(true: dl.Scenario, on_loss: str) -> tuple[dl.FlightLog, dl.FlightLog, list[str]]:
    """What `fly` and the vehicles logged, and what `fly` said. Its scenario has no events."""
    stated, said = true.replace(events=None, truth={}, lcm=true.lcm.replace(on_loss=on_loss)), []
    logs = VirtualWorld().run(
        fly=lambda network: dl.fly(stated, network, notify=said.append),
        team=lambda network: dl.simulate_vehicles(true, network),
    )
    for result in logs.values():
        if isinstance(result, Exception):
            raise result
    return logs["fly"], logs["team"], said


def _over_lcm(seed: int) -> list[float]:
    log, team, _ = over_lcm(true := drawn_crate(seed), "continue")
    return caught(true, team, log)


def crate(trial, count: int) -> None:
    with ProcessPoolExecutor() as pool:
        found, worst, back = np.max(list(pool.map(trial, range(count))), axis=0)
    print(
        f"{count} flights, at worst: found {found:.2f} s, sag {worst:.3f} m, back in {back:.1f} s"
    )


@functools.cache
def _stated(seed: int) -> dl.Scenario:
    """On cables, and high enough to fall."""
    rig = random_rig(seed)
    height = 3 * rig.vehicles[0].link_length + rig.payload.size.max()
    path = rig.trajectory.replace(center=[0, 0, height])
    return rig.replace(duration=24, trajectory=path, plant={"links": "cable", "ground": True})


def rig_for(seed: int) -> dl.Scenario:
    """Its flights have their own noise, gusts and errors of the model."""
    stated = _stated(first := seed // FLIGHTS_A_RIG)
    other = random_rig(first + 3 * 10**6 * (seed % FLIGHTS_A_RIG), count=len(stated.vehicles))
    centre = other.truth.payload_center_of_mass / other.payload.box * stated.payload.box
    return stated.replace(seed=seed, truth=other.truth.replace(payload_center_of_mass=centre))


def could_hover(scenario: dl.Scenario, number: int) -> bool:
    """Whether the others' thrusts, less a fifth, add up to their weight and the load's."""
    team = scenario.true_team
    rest = team.vehicles[: number - 1] + team.vehicles[number:]
    spare = sum((1 - SPARE) * v.max_thrust / team.gravity - v.mass for v in rest)
    return spare > team.payload.mass


def why_lost(log: dl.FlightLog, at: float) -> str:
    """The load must stay up and come back to its path, with no touch and no vehicle overturned."""
    link, errors = log.scenario.vehicles[0].link_length, log.position_error
    reasons = {
        log.message: log.status != "completed",
        "not found": not found_after(log, at) < 3,
        "falls": sag(log, at) > link + log.scenario.payload.size.max() / 2,
        "stays away": np.mean(errors[log.time > log.time[-1] - 3]) > link / 2,
        "overturns": log.vehicles.rotation[..., 2, 2].min() < 0,
        "touch": log["separation"][log.time > at].min()
        < min(log["separation"][log.time < at].min(), 0),
    }
    return ", ".join(why for why, is_so in reasons.items() if is_so)


def random_loss(seed: int) -> dict | None:
    """The flight has its own seed and time of the cut, which `check` has not seen."""
    rng, stated = np.random.default_rng([seed, 4]), rig_for(seed)
    number, at = 1 + int(rng.integers(len(stated.vehicles))), round(rng.uniform(6, 14), 2)
    if not could_hover(stated, number):
        return None
    with warnings.catch_warnings(action="ignore"):
        said = None if "--fly" in sys.argv else dl.check(stated).losses[number - 1]
        flown = stated.replace(seed=seed + 10**9, events=[{"at": at, "cut": number}])
        log = dl.simulate(flown, engine="compiled")
    return {
        "name": f"{seed} {stated.name} of {len(stated.vehicles)}, cut {number}",
        "survives": said is None or said.survives,
        "why": said and said.reason,
        "lost": why_lost(log, at),
        "found": found_after(log, at),
        "sag": sag(log, at),
        "error": log.position_rmse(log.time[-1] - 3),
        "kind": kind_of(seed // FLIGHTS_A_RIG),
    }


def random_losses(count: int, first: int) -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        while len(rows) < count:
            seeds = range(
                first, first := first + 2 * FLIGHTS_A_RIG * (1 + (count - len(rows)) // 12)
            )
            for row in filter(None, pool.map(random_loss, seeds, chunksize=FLIGHTS_A_RIG)):
                rows.append(row)
                figures = "found in {found:.2f} s, sag {sag:.2f}, ends {error:.2f} m off".format(
                    **row
                )
                word = "yes" if row["survives"] else f"no: {row['why']}"
                print(row["lost"].upper(), f"[{row['name']}] {word}; {figures}", flush=True)
    rows = rows[:count]
    print(
        dict(
            Counter(
                ("yes" if r["survives"] else "no", "lost" if r["lost"] else "kept") for r in rows
            )
        )
    )
    for kind in ("palm", "indoor", "outdoor"):
        times = [row["found"] for row in rows if row["kind"] == kind]
        print(f"{kind}: found in {np.median(times):.2f} s, and at worst {np.max(times):.2f} s")


def without_a_loss(number: int) -> list[tuple[str, str, list[str]]]:
    """Flights of one rig: missions of two to five vehicles, or figure-eights of three to six."""
    make, flights = slips.rig_for if number // 3 % 2 else rig_for, []
    for k in range(SOUND_A_RIG):
        stated = make(FLIGHTS_A_RIG * number + k % FLIGHTS_A_RIG)
        stated = stated.replace(seed=SOUND_A_RIG * number + k)
        loop = glitchy_loop(stated := stated.with_gains(dl.design_gains(stated)))
        recorder = Recorder(stated, ("team_state", "reference", "health"))
        readout = read_out(loop, recorder, stated.control.period)
        flights.append(CompiledFlight(readout, recorder, log_times(stated)))
    fly_side_by_side(flights, most_lanes())
    name = f"{stated.name} of {len(stated.vehicles)}{', a mission' * stated.takeoff}"
    logs = (flight.finish() for flight in flights)
    return [
        (f"{log.scenario.seed} {name}", log.status, [*found_losses(log.scenario, log.columns)])
        for log in logs
    ]


def sound(count: int, first: int) -> None:
    statuses, alarms, rigs = (
        Counter(),
        0,
        range(first // SOUND_A_RIG, (first + count) // SOUND_A_RIG),
    )
    with ProcessPoolExecutor() as pool:
        for name, status, found in itertools.chain.from_iterable(pool.map(without_a_loss, rigs)):
            statuses[status] += 1
            alarms += bool(found)
            print("ALARM" * bool(found), f"[{name}] {status}", *found, flush=True)
    print(f"{alarms} of {statuses.total()} flights raise an alarm. {dict(statuses)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    numbers = [int(word) for word in sys.argv[2:] if word.isdigit()]
    count, first = [*numbers, *(100, FIRST_SEED)[len(numbers) :]]
    {
        "peer": peer,
        "crate": lambda: crate(_in_run, 100),
        "network": lambda: crate(_over_lcm, 10),
        "sound": lambda: sound(count, first),
        "random": lambda: random_losses(count, first),
    }[sys.argv[1]]()
