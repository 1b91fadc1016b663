"""Optimises a Tempo of the gain design: `search_tempos.py ideal|imperfect|sluggish`.

It starts from the Tempo in the source, prints each better one, and runs for about an hour.
"""

import sys
from dataclasses import astuple

import cma
import numpy as np
from teams import allowed_error, random_team

import drake_lift as dl
from drake_lift._analysis import design

HARD_TEAMS = [(0, 3), (7, 4), (10, 3), (16, 3), (23, 4), (4, 3)]  # Seed and count.


def over(value: float, limit: float) -> float:
    """Small below the limit, and growing steadily above it."""
    return float(np.log1p((value / limit) ** 4))


def flown(scenario: dl.Scenario, tempo: design.Tempo) -> dl.FlightLog:
    return dl.simulate(
        scenario.with_gains(design.gains_at(tempo, scenario.team, scenario.allocation)),
        engine="compiled",
    )


def cost(log: dl.FlightLog, error: float, angle: float, start: float) -> float:
    if log.status != "completed":
        return 30 - 10 * log.time[-1] / log.scenario.duration
    weights = [v.mass * 9.81 * v.arm for v in log.scenario.vehicles]
    unrest = (np.diff(log.moment[log.time > start][::5], axis=0).std(axis=(0, 2)) / weights).max()
    tracking = over(log.position_rmse(start), error) + over(log.attitude_rmse_deg(start), angle) / 2
    return min(tracking + over(unrest, 0.1) / 2 + 5 * (log.tension.min() < 0), 20)


def ideal(tempo: design.Tempo) -> list[float]:
    paper = flown(dl.load_scenario(), tempo)
    limits = max(paper.summary["max_moment"] - 11, 0) + max(paper.thrust.max() - 19, 0)
    costs = [3 * cost(paper, 1.7e-3, 0.2, 10), min(3 * limits, 60)]
    unadapted = flown(dl.load_scenario(overrides={"control.adaptive": False}), tempo)
    costs.append(10.0 * (unadapted.status != "completed"))
    costs.append(2 * cost(flown(dl.load_scenario("agile"), tempo), 0.008, 1, 0))
    for team in (random_team(*case) for case in HARD_TEAMS):
        costs.append(cost(flown(team, tempo), allowed_error(team), 6, 15))
    return costs


def imperfect(tempo: design.Tempo) -> list[float]:
    paper = dl.load_scenario("imperfect")
    worse = paper.with_keys({"sensing.delay": 0.02, "vehicle_defaults.motor_lag": 0.032})
    costs = [3 * cost(flown(paper, tempo), 0.012, 1.5, 10), cost(flown(worse, tempo), 0.03, 4, 10)]
    agile = dl.load_scenario("agile", {"vehicle_defaults.motor_lag": 0.025})
    costs.append(cost(flown(agile, tempo), 0.06, 5, 0))
    for team in (random_team(*case) for case in [(6, 3), (4, 3), (11, 3), (22, 3)]):
        lagging = [vehicle.replace(motor_lag=0.025) for vehicle in team.vehicles]
        log = flown(team.replace(vehicles=lagging, sensing=paper.sensing), tempo)
        costs.append(cost(log, 4 * allowed_error(team), 10, 15) / 2)
    return costs


def sluggish(tempo: design.Tempo) -> list[float]:
    paper = dl.load_scenario("imperfect", {"disturbance": {}, "initial": {}, "trajectory.ramp": 6})
    teams = [paper, dl.load_scenario("triangle_circle"), random_team(4, 3), random_team(12, 3)]
    lagging = [[vehicle.replace(motor_lag=0.1) for vehicle in team.vehicles] for team in teams]
    teams = [
        t.replace(vehicles=v, sensing={"delay": 0.03}) for t, v in zip(teams, lagging, strict=True)
    ]
    costs = [20 * max(0.2 - design.least_damping(team, tempo), 0) for team in teams]
    disturbed = {
        "payload_force": [1, 1, 1],
        "payload_moment": [0.2] * 3,
        "vehicle_force": [0.3] * 3,
    }
    return [*costs, cost(flown(teams[0].replace(disturbance=disturbed), tempo), 0.04, 4, 10)]


if __name__ == "__main__":
    costs, start = globals()[sys.argv[1]], getattr(design, sys.argv[1].upper())
    best = np.inf

    def objective(steps: np.ndarray) -> float:
        global best
        tempo = design.Tempo(*(float(f"{x:.3g}") for x in astuple(start) * np.exp(steps)))
        if sum(parts := costs(tempo)) < best:
            best = sum(parts)
            print(f"{best:.2f}", np.round(parts, 1).tolist(), astuple(tempo), flush=True)
        return sum(parts) + 0.05 * steps @ steps

    objective(origin := np.zeros(len(astuple(start))))
    cma.fmin2(objective, origin, 0.07, {"maxfevals": 3000, "seed": 1, "popsize": 10, "verbose": -9})
