"""Puts the controller on a MultibodyPlant of your own, loaded from URDF."""

from pathlib import Path

from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import AddMultibodyPlantSceneGraph
from pydrake.systems.framework import DiagramBuilder

import drake_lift as dl

MODELS = Path(__file__).parent / "models"


def build(scenario):
    builder = DiagramBuilder()
    plant, _ = AddMultibodyPlantSceneGraph(builder, time_step=0.001)
    Parser(plant).AddModels(MODELS / "crate_with_lamp.urdf")
    names = [f"vehicle{i + 1}" for i in range(len(scenario.vehicles))]
    for name in names:
        Parser(plant, name).AddModels(MODELS / "quadrotor.urdf")
    plant.Finalize()
    team = dl.MultibodyTeam(
        builder,
        plant,
        scenario.team,
        payload="crate",
        vehicles=[f"{name}::quadrotor::frame" for name in names],
        initial=scenario.initial_state,
        cables=True,
        period=scenario.control.period,
    )
    return dl.make_closed_loop(scenario, replace={"plant": team})


if __name__ == "__main__":
    # The controller is told of a plain crate. It knows nothing of the lamp that swings below.
    scenario = dl.Scenario(
        duration=8,
        payload={"mass": 1.5, "box": [0.8, 0.6, 0.2]},
        vehicle_defaults={"mass": 1.2, "inertia": [0.012, 0.012, 0.022], "link_length": 1.3},
        vehicles=[{"attachment": [x, y, 0.1]} for x, y in ((0.4, 0), (-0.4, 0.3), (-0.4, -0.3))],
        trajectory={"type": "hover", "position": [0, 0, 1]},
        initial={"position": [0.5, 0, 1]},
        plant={"links": "cable"},
    )
    log = dl.simulate(scenario, build=build)
    print(f"Final error: {1000 * log.position_error[-1]:.1f} mm")
