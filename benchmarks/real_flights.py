"""Imports and fits real flights of Crazyflie teams, and passes their poses through the gate.

    real_flights.py FOLDER

FOLDER holds signals.yaml, and a folder for each flight with its team.yaml and its micro-SD logs.
The logs are those of IMRCLab/col-trans, in hardware/rod-case-investigation.
"""

import sys
from pathlib import Path

import numpy as np
from pydrake.systems.analysis import Simulator

import drake_lift as dl


def refused(log: dl.FlightLog) -> float:
    """The share of its poses that the gate refuses, when they come in whole millimetres."""
    team, period = log.scenario.team, float(log.time[1] - log.time[0])
    gate = dl.Gate(team, log.scenario.sensing, period=period, level="attitude", cables=True)
    simulator, count = Simulator(gate), team.count + 1
    context, command = simulator.get_mutable_context(), dl.Command(team.vehicles[0].mass * 11)
    positions = np.hstack([log.payload.position[:, None], log.vehicles.position]).round(3)
    attitudes = np.hstack([np.tile([1, 0, 0, 0], (len(log.time), 1, 1)), log.vehicles.quaternion])
    gate.GetInputPort("commands").FixValue(context, np.tile(command.to_vector(), team.count))
    for k, poses in enumerate(
        np.dstack([positions, attitudes, np.zeros((len(log.time), count, 6))])
    ):
        delivery = dl.Delivery(0.0, 0.0, 0.0, 0.0, k + 1, 1e6 * log.time[k])
        gate.GetInputPort("deliveries").FixValue(context, np.tile(delivery.to_vector(), count))
        gate.GetInputPort("measured_state").FixValue(context, poses.ravel())
        simulator.AdvanceTo((k + 1) * period)
    return gate.GetOutputPort("refused").Eval(context)[0] / positions[..., 0].size


def figures(log: dl.FlightLog) -> dict[str, float]:
    team = dl.identify(log).scenario.true_team
    spans = np.linalg.norm(log.vehicles.position - log.payload.position[:, None], axis=-1)
    errors = np.nanmean(spans, axis=0) - [vehicle.link_length for vehicle in team.vehicles]
    thrusts = np.transpose([log[f"vehicle{i + 1}_command_thrust"] for i in range(team.count)])
    lift = np.nanmean(thrusts * log.vehicles.rotation[..., 2, 2], axis=0) @ team.thrust_scales
    mass = team.payload.mass + sum(vehicle.mass for vehicle in team.vehicles)
    return {
        "RMS error, mm": 1000 * log.position_rmse(),
        "worst length, mm off": 1000 * np.abs(errors).max(),
        "lift over weight": lift / (mass * team.gravity),
        "refused, %": 100 * refused(log),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for rig in sorted(folder.glob("*/team.yaml")):
        logs = sorted(path for path in rig.parent.iterdir() if path != rig)
        try:
            found = figures(dl.import_flight(dl.load_scenario(rig), logs, folder / "signals.yaml"))
            print(rig.parent.name, "; ".join(f"{k} {v:.4g}" for k, v in found.items()), flush=True)
        except dl.InputError as error:
            print(rig.parent.name, "refused:", error)
