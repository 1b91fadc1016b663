"""From the ground and back, through each autopilot's own protocol."""

import numpy as np
import pytest
from gateway_rigs import rig_with
from three_processes import carrying_error
from virtual_laboratory import Laboratory

import drake_lift as dl

pytestmark = pytest.mark.usefixtures("own_network", "interpreted")


def start(lab, network):
    lab.wait_for(network, "gateway", "Ready")
    network.wait(2)
    assert not any(report.armed for n in (1, 2, 3) for _, report in lab.reports(n))
    assert dl.send_command("start", network) == "flying"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "level", "keys"),
    [
        ("ardupilot", "attitude", {"lcm__start": "auto"}),
        ("crazyflie", "rate", {"vehicle_defaults__max_thrust": 0.8}),
    ],
)
def test_a_load_is_carried_and_set_down_on_the_word_start(kind, level, keys):
    """Every stand-in's heading is 25° off, which the gateway must allow for."""
    lab = Laboratory(rig_with(kind, level, mocap=None, **keys))
    logs = lab.run(start)
    assert logs.fly.status == "completed"
    assert logs.team["payload_z"].max() > 0.79
    assert carrying_error(logs.team) < 0.03
    assert logs.team.position_error[-1] < 0.01
    assert logs.team.vehicles.position[-1, :, 2].max() < 0.1
    assert lab.has_said("gateway", "differ by 25°")
    last = lab.reports(2)[-1][1]
    assert not last.armed
    assert np.isfinite(last.battery)
    assert last.command_sequence > 1000
