from dataclasses import replace

import numpy as np
import pytest
from helpers import HOVER, QUIET, context_with, paper, ready_made
from pydrake.systems.analysis import Simulator

import drake_lift as dl
from drake_lift._laws.plant.cables import cables_for
from drake_lift._studies.views.shapes import cable_points

TABLE = """<robot name="table"><link name="top">
<collision><geometry><box size="3 3 0.2"/></geometry></collision>
<visual><geometry><box size="3 3 0.2"/></geometry></visual></link></robot>"""


def lengths(log):
    return np.linalg.norm(log.vehicles.position - log.attachments, axis=-1)


def test_taut_cables_follow_rigid_links_to_within_their_stretch():
    scenario = paper(**QUIET, trajectory__ramp=2, duration=4)
    rigid, cable = dl.simulate(scenario), dl.simulate(scenario.with_keys({"plant.links": "cable"}))
    stretch = lengths(cable) - 1
    assert 0 < stretch.min() < stretch.max() < 0.01
    assert (
        np.linalg.norm(rigid.payload.position - cable.payload.position, axis=1).max()
        < stretch.max()
    )
    np.testing.assert_allclose(cable.tension, rigid.tension, rtol=0.02)


@pytest.mark.slow
def test_cables_follow_rigid_links_on_a_real_rig_with_a_wrong_model():
    truth = {
        "payload_center_of_mass": [0.04, -0.03, 0.02],
        "thrust_scale": [0.95, 1.05, 1],
        "vehicle_mass_scale": 1.03,
        "link_length_scale": [1.02, 0.98, 1],
    }
    scenario = ready_made("fast_crate", truth=truth, duration=4, control__estimator="none")
    rigid, cable = dl.simulate(scenario), dl.simulate(scenario.with_keys({"plant.links": "cable"}))
    stretch = np.linalg.norm(cable.hooks - cable.attachments, axis=-1) / [1.326, 1.274, 1.3] - 1
    assert 0 < stretch.min() < stretch.max() < 0.005
    assert rigid.position_error.max() > 0.02
    np.testing.assert_allclose(cable.payload.position, rigid.payload.position, atol=0.005)
    np.testing.assert_allclose(cable.vehicles.quaternion, rigid.vehicles.quaternion, atol=0.01)


def test_a_dropped_loads_snap_never_gains_energy():
    team, start = paper().team, paper(**HOVER).initial_state
    raised = replace(start, payload=dl.BodyState(np.array([0.1, 0, 0.6])))
    plant, stiffness = dl.CablePlant(team, raised), cables_for(team).stiffness
    hover = [dl.Wrench(np.array([0, 0, 0.755 * 9.81]))] * 3
    simulator = Simulator(
        plant, context_with(plant, commands=[dl.Command()] * 3, loads=dl.Loads(vehicles=hover))
    )
    energies, tensions = [], []
    for step in range(1, 300):
        simulator.AdvanceTo(step * 0.004)
        state = dl.TeamState.from_vector(
            plant.GetOutputPort("team_state").Eval(simulator.get_context())
        )
        tensions.append(plant.GetOutputPort("tensions").Eval(simulator.get_context()).copy())
        load, w = state.payload, state.payload.angular_velocity
        ends = load.position + team.attachments @ load.rotation.T
        stretch = np.maximum(
            np.linalg.norm([v.position for v in state.vehicles] - ends, axis=1) - 1, 0
        )
        kinetic = 1.5 * load.velocity @ load.velocity + w @ team.payload.J @ w
        kinetic += sum(0.755 * v.velocity @ v.velocity for v in state.vehicles)
        energies.append((kinetic + stiffness @ stretch**2) / 2 + 1.5 * 9.81 * load.position[2])
    assert np.max(tensions) > 50
    assert np.min(tensions) == 0
    assert max(energies) <= energies[0]
    assert energies[-1] < energies[0] - 2


def test_a_slack_cable_is_recovered_from():
    scenario = paper(**HOVER, plant__links="cable", duration=7)
    start = scenario.initial_state
    low = replace(start.vehicles[1], position=start.vehicles[1].position - [0, 0, 0.25])
    plant = dl.CablePlant(
        scenario.team, replace(start, vehicles=(start.vehicles[0], low, start.vehicles[2]))
    )
    log = dl.simulate(scenario, dl.make_closed_loop(scenario, replace={"plant": plant}))
    assert log.tension[0, 1] == 0
    assert log.tension[log.time > 2].min() > 0
    assert log.position_error[-1] < 0.02


def test_the_payload_rests_on_a_users_object(cli, tmp_path):
    (tmp_path / "table.urdf").write_text(TABLE)
    keys = {"trajectory": {"type": "hover"}, "initial": {"position": [0, 0, -0.25]}, "duration": 1}
    log = dl.simulate(paper(**keys, disturbance={}, plant={"objects": [{"path": "table.urdf"}]}))
    assert log["payload_z"][-1] == pytest.approx(0.2, abs=3e-3)
    dl.show_flight(log, meshcat := dl.start_meshcat(0))
    assert meshcat.HasPath("scenery/objects")
    (tmp_path / "table.urdf").write_text("<robot>")
    result = cli("run", "--set", "plant.objects=[{path: table.urdf}]")
    assert result.status == 2
    assert "plant.objects[1]" in result.err


def test_a_slack_cable_is_drawn_sagging_at_its_length():
    points = cable_points(np.zeros(3), np.array([0.6, 0, 0]), 1.0, ground=False)
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).sum() == pytest.approx(1, abs=0.01)
    assert points[:, 2].min() < -0.3
