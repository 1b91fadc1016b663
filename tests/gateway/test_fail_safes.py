"""Programs die, and pilots step in, while the team is in the air."""

import numpy as np
import pytest
from virtual_laboratory import Laboratory, aloft, setting

import drake_lift as dl
from drake_lift.lcmtypes import vehicle_report_t

pytestmark = pytest.mark.usefixtures("own_network", "interpreted")


def killing(name, after=2.0):
    def director(lab, network):
        lab.fly_for(network, after)
        lab.kill(name)

    return director


def moved(log, since):
    """How far each vehicle went, at the most, along each axis."""
    places = log.vehicles.position[log.time >= since]
    return np.abs(places - places[0]).max(axis=0)


def all_say(log, text):
    return all(any(f"vehicle {n} {text}" in note for note in log.notes) for n in (1, 2, 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "victim", "text"),
    [
        ("px4", "fly", "is put in Hold"),
        ("px4", "gateway", "is put in Hold by its fail-safe"),
        ("ardupilot", "fly", "is put in BRAKE"),
        ("ardupilot", "gateway", "is put in BRAKE by its fail-safe"),
    ],
)
def test_it_holds_its_place(kind, victim, text):
    prepare = setting(FS_GCS_ENABLE=7) if kind == "ardupilot" else setting()
    team = Laboratory(aloft(kind), prepare=prepare).run(killing(victim)).team
    assert all_say(team, text)
    assert moved(team, 2).max() < 0.8
    assert np.abs(team.vehicles.velocity[-1]).max() < 0.15


@pytest.mark.slow
def test_an_ardupilot_that_does_not_watch_the_gateway_holds_only_its_height():
    scenario = aloft("ardupilot", "rate", vehicle_defaults__autopilot__thrust_curve=0.4)
    lab = Laboratory(scenario, gateway={"preflight": False}, prepare=setting(FS_GCS_ENABLE=0))
    logs = lab.run(killing("gateway"))
    assert logs.team.position_error[logs.team.time < 2].max() < 0.05
    assert all_say(logs.team, "has no setpoints, and holds its height")
    assert moved(logs.team, 2)[:, 2].max() < 0.3


@pytest.mark.slow
def test_the_gateway_holds_a_crazyflie():
    team = Laboratory(aloft("crazyflie")).run(killing("fly")).team
    assert team.time[-1] > 6
    assert team.position_error[team.time < 2].max() < 0.05
    assert moved(team, 2).max() < 0.5
    assert np.abs(team.vehicles.velocity[-1]).max() < 0.15


@pytest.mark.slow
def test_without_the_gateway_a_crazyflie_levels_and_then_falls():
    team = Laboratory(aloft("crazyflie")).run(killing("gateway")).team
    assert all_say(team, "has no setpoints, and levels")
    assert all_say(team, "stops its motors")


@pytest.mark.slow
def test_a_pilot_is_not_overruled_and_fly_is_told_at_once():
    def director(lab, network):
        lab.wait_for(network, "team", "by its pilot")
        lab.taken_at = network.now()
        network.wait(1)
        with pytest.raises(RuntimeError, match="vehicle 2"):
            dl.send_command("resume", network)

    lab = Laboratory(aloft("px4"), take_over={2: 1.5})
    logs = lab.run(director)
    modes = [(when, report.mode) for when, report in lab.reports(2) if when > lab.taken_at + 0.1]
    assert {mode for _, mode in modes} == {vehicle_report_t.PILOTED}
    assert logs.fly.status == "unheeded"
    assert "pilot" in logs.fly.message
    assert [note for note in logs.team.notes if "vehicle 2" in note][-1].endswith("by its pilot")


@pytest.mark.slow
def test_a_restarted_fly_takes_the_vehicles_back():
    def again(network):
        lab.wait_for(network, "team", "Vehicle 3 is put in Hold")
        network.wait(1.5)
        return lab.program("fly", label="again")(network)

    lab = Laboratory(aloft("px4"))
    logs = lab.run(killing("fly", after=1), again=again)
    assert logs.again.status == "completed"
    assert logs.again.position_error.max() < 0.25
    assert lab.has_said("gateway", "Vehicle 1 follows its commands again")
