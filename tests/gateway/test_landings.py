"""The vehicles come down by themselves, with the load on its cables."""

import numpy as np
import pytest
from virtual_laboratory import Laboratory, aloft

pytestmark = pytest.mark.usefixtures("own_network", "interpreted")

LOW = {
    "trajectory": {"type": "hover", "position": [0, 0, 0.4]},
    "plant": {"links": "cable", "ground": True},
    "duration": 20,
}


def has_touched(team):
    """For each row and vehicle: whether it has met the floor, or the load, before that row."""
    load, vehicle = team.scenario.payload.size / 2, team.scenario.vehicles[0].size / 2
    offsets = team.vehicles.position - team.payload.position[:, None]
    in_the_load_frame = np.einsum("tji,tvj->tvi", team.payload.rotation, offsets)
    on_the_load = (np.abs(in_the_load_frame) <= load + vehicle).all(axis=-1)
    touches = on_the_load | (team.vehicles.position[..., 2] <= vehicle[2])
    return np.cumsum(touches, axis=0) - touches > 0


def assert_landed_gently(team, speed):
    assert team.time[-1] < 20
    assert np.abs(team.vehicles.velocity[-1]).max() < 0.05
    assert team.vehicles.position[-1, :, 2].max() < 0.4
    # A vehicle that comes down on the load may slide off, and then falls by the load's height.
    scenario, sinking = team.scenario, -team.vehicles.velocity[..., 2]
    assert has_touched(team)[-1].all()
    assert sinking[~has_touched(team)].max() < speed
    assert sinking.max() < np.sqrt(speed**2 + 2 * scenario.gravity * scenario.payload.size[2])


@pytest.mark.slow
def test_on_fault_land_has_an_autopilot_land_and_be_disarmed():
    def director(lab, network):
        lab.fly_for(network, 1)
        lab.kill("fly")

    lab = Laboratory(aloft("ardupilot", lcm__on_fault="land", **LOW))
    assert_landed_gently(lab.run(director).team, 1.0)
    assert lab.has_said("team", "Vehicle 3 is disarmed")


@pytest.mark.slow
@pytest.mark.parametrize(("is_blind", "speed"), [(False, 0.7), (True, 2.0)])
def test_ctrl_c_lands_the_crazyflies_before_the_gateway_ends(is_blind, speed):
    def director(lab, network):
        lab.fly_for(network, 1)
        lab.interrupts.append(2)
        if is_blind:
            lab.world.ports["gateway"].handlers.clear()

    logs = Laboratory(aloft("crazyflie", **LOW)).run(director)
    assert_landed_gently(logs.team, speed)
    assert logs.gateway is True
    assert not any("stops its motors" in note for note in logs.team.notes)
