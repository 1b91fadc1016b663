"""`fly` is not told of a loss, finds it, tells the operator, and lands or goes on."""

import numpy as np
import pytest
from helpers import ready_made
from losses import caught, over_lcm

pytestmark = pytest.mark.slow


def are_down(team):
    heights = [team.payload.position[-1, 2], *team.vehicles.position[-1, :, 2]]
    return np.abs(heights - team.scenario.team.resting_heights).max() < 0.01


def test_the_team_catches_its_load_and_lands():
    log, team, said = over_lcm(ready_made("cut_cable", duration=22), "land")
    assert log.status == "loss"
    assert said[-3:] == [
        "Holding: cable 2 is cut",
        "Landing: cable 2 is cut",
        "Finished: cable 2 is cut, and the team landed",
    ]
    assert log.network["dropped"]["implausible"] == 0
    assert are_down(team)
    assert team["separation"].min() > 0


def test_it_goes_on_if_it_is_told_to():
    true = ready_made("cut_cable", duration=12)
    log, team, said = over_lcm(true, "continue")
    assert log.status == "completed"
    assert "Flying: cable 2 is cut" in said
    found, sag, back = caught(true, team, log)
    assert found <= 0.15
    assert sag < 0.25
    assert back < 4


def test_a_team_with_a_dead_vehicle_lands_all_the_same():
    true = ready_made("cut_cable", duration=22).replace(events=[{"at": 5, "fail": 2}])
    log, team, _ = over_lcm(true, "continue")
    assert log.message.endswith(
        "vehicle 2 cannot stay up, and hangs from the load, and the team landed"
    )
    # The load hangs over the dead vehicle, and may come to rest on it.
    floors, dead = team.scenario.team.resting_heights, team.scenario.vehicles[1].size[2]
    assert np.abs(team.vehicles.position[-1, :, 2] - floors[1:]).max() < 0.01
    assert -0.01 < team.payload.position[-1, 2] - floors[0] < dead
    assert np.delete(team.vehicles.rotation[..., 2, 2], 1, axis=1).min() > np.cos(np.radians(35))
