"""Whether the deviations of `identify` are honest, on random rigs with rounded poses.

    fitted_rigs.py [COUNT [FIRST_SEED]]

Each rig flies with its true timing, and is then fitted from a scenario that misstates it. The log
holds what a laboratory would have: the commands, and late, noisy poses in whole millimetres. Each
is fitted again without the payload's poses. Set OPENBLAS_NUM_THREADS=1.
"""

import re
import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from rigs import random_rig

import drake_lift as dl
from drake_lift._model.columns import BODY

FIRST_SEED = 80_000  # The fit was developed on lower seeds.


def measured(flight: dl.FlightLog, stated: dl.Scenario) -> dl.FlightLog:
    """`flight` has logged team.measured_state."""
    states = flight.port("team.measured_state").reshape(len(flight.time), -1, len(BODY))
    columns = {k: v for k, v in flight.columns.items() if re.match("t$|reference|.*command", k)}
    for k, state in enumerate(states.transpose(1, 2, 0)):
        names = (f"{f'vehicle{k}' if k else 'payload'}_{name}" for name in BODY[:7])
        columns |= dict(zip(names, [*state[:3].round(3), *state[3:7]], strict=True))
    return dl.FlightLog(stated, columns, flight.status)


def flown(seed: int) -> tuple[dl.Scenario, dl.FlightLog]:
    """The true scenario, and the log with the misstated one."""
    true, rng = random_rig(seed), np.random.default_rng([seed, 3])
    true = true.replace(duration=24, log_ports=["team.measured_state"])
    keys = {"truth": {}, "wind": None, "sensing.delay": true.sensing.delay * rng.uniform(0.3, 1.5)}
    lag = true.vehicles[0].motor_lag * rng.uniform(0.6, 1.5)
    for k, vehicle in enumerate(true.vehicles, start=1):
        keys[f"vehicles[{k}].motor_lag"] = lag
        for name in ("attitude_gain", "rate_gain") if vehicle.autopilot else ():
            gain = getattr(vehicle.autopilot, name) * rng.uniform(0.7, 1.4)
            keys[f"vehicles[{k}].autopilot.{name}"] = gain
    with warnings.catch_warnings(action="ignore"):
        return true, measured(dl.simulate(true), true.with_keys(keys))


def truths(true: dl.Scenario) -> dict[str, float]:
    team = true.true_team
    found = {"payload.mass": team.payload.mass}
    found["sensing.delay"] = true.sensing.delay
    for axis, value in zip("xyz", team.center_of_mass, strict=True):
        found[f"truth.payload_center_of_mass.{axis}"] = value
    for k, (own, said) in enumerate(zip(team.vehicles, true.vehicles, strict=True), start=1):
        found[f"truth.thrust_scale[{k}]"] = team.thrust_scales[k - 1]
        values = {"link_length": own.link_length, "motor_lag": own.motor_lag}
        values |= {f"attachment.{axis}": x for axis, x in zip("xyz", said.attachment, strict=True)}
        for name in ("attitude_gain", "rate_gain") if own.autopilot else ():
            values[f"autopilot.{name}"] = getattr(own.autopilot, name)
        found |= {f"vehicles[{k}].{name}": value for name, value in values.items()}
    return found


def without_payload(log: dl.FlightLog) -> dl.FlightLog:
    columns = {k: v for k, v in log.columns.items() if not k.startswith("payload")}
    return dl.FlightLog(log.scenario, columns, log.status)


def judged(true: dl.Scenario, log: dl.FlightLog) -> list[tuple[str, bool, float, float]]:
    """For each finding: its kind, whether it was told, its error, and that in its deviations."""
    right, rows = truths(true), []
    for finding in dl.identify(log).findings:
        kind, error = (
            re.sub(r"\[\d+\]|\.[xyz]$", "", finding.key),
            finding.value - right[finding.key],
        )
        is_relative = re.search("gain|scale|payload.mass", kind)
        size = abs(error) / (right[finding.key] if is_relative else 1)
        rows.append((kind, finding.told, size, error / (finding.deviation or np.inf)))
    return rows


def trial(seed: int) -> list[list[tuple[str, bool, float, float]]]:
    true, log = flown(seed)
    if log.status != "completed":
        print(f"rig {seed} {log.status}")
    return [judged(true, own) for own in (log, without_payload(log))]


def tell(title: str, results: list[list[tuple[str, bool, float, float]]]) -> None:
    kinds = defaultdict(list)
    for kind, *row in (row for rows in results for row in rows):
        kinds[kind].append(row)
        if "attachment" not in kind:  # They are stated rightly, and would flatter the whole.
            kinds["all"].append(row)
    print(title)
    for kind, rows in sorted(kinds.items()):
        told, errors, deviations = np.array(rows).T
        line = f"  {kind:34} told {told.sum():4.0f} of {len(told):4}"
        if (told := told > 0).any():
            within, (half, most) = (
                np.abs(deviations[told]) < 2,
                np.quantile(errors[told], [0.5, 0.9]),
            )
            line += f"; within two deviations {within.mean():4.0%}"
            line += f"; error {half:.2g}, 90% within {most:.2g}" * (kind != "all")
        print(line)


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:]]
    count, first = [*numbers, *(50, FIRST_SEED)[len(numbers) :]]
    with ProcessPoolExecutor() as pool:
        seen, unseen = zip(*pool.map(trial, range(first, first + count)), strict=True)
    tell("With the payload's poses", seen)
    tell("Without them", unseen)
