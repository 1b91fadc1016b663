"""`fly` is killed in the air, and the one that is started next lands the team."""

import subprocess
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import ready_made
from virtual_network import Killed, VirtualWorld

import drake_lift as dl
from drake_lift._hardware import simulated_vehicles

pytestmark = pytest.mark.usefixtures("interpreted")

SHIPPED = sorted(path.stem for path in (Path(__file__).parents[2] / "diagrams").glob("*.yaml"))


def flying_for(scenario):
    """Seconds until it is well in the air, and moving. The paper's example starts low and far."""
    if scenario.takeoff:
        return scenario.motion.carries_from + 1
    return 2 if scenario.initial.position is None else 5


def restarted_and_landed(scenario, said=None, **options):
    """The true flight, and the second `fly`'s. The team flies until that one has ended."""
    world, said, build = VirtualWorld(), [] if said is None else said, options.get("build")
    longer = scenario.replace(duration=flying_for(scenario) + 25)
    first = scenario.with_keys({"lcm.start": "auto"})

    def again(network):
        while "Flying" not in said:
            network.sleep(0.1)
        network.sleep(flying_for(scenario))
        world.ports["fly"].is_killed = True
        network.sleep(0.5)
        said.append("Restarted")
        try:
            return dl.fly(scenario, network, notify=said.append, **options)
        finally:
            interrupts.append(2)

    def team(network):
        """A `fly` that has not landed it by its end is not waited for."""
        log = dl.simulate_vehicles(longer, network)
        if not interrupts:
            world.ports["again"].is_killed = True
        return log

    def operator(network):
        while "Restarted" not in said or said[-1].startswith(("Restarted", "Checking")):
            network.wait(0.01)
        return dl.send_command("land", network)

    interrupts = []
    with mock.patch.object(simulated_vehicles, "real_time", lambda: nullcontext(interrupts)):
        logs = world.run(
            fly=lambda network: dl.fly(first, network, build=build, notify=said.append),
            team=team,
            again=again,
            operator=operator,
        )
    assert isinstance(logs.pop("fly"), Killed)
    for result in logs.values():
        if isinstance(result, BaseException):
            raise result
    return logs["team"], logs["again"]


def assert_landed(scenario, team, again):
    resting = scenario.team.resting_heights
    assert again.status == "landed"
    assert team["payload_z"].max() > resting[0] + 0.3
    assert team["payload_z"][-1] == pytest.approx(resting[0], abs=0.03)
    is_low = team["payload_z"] < resting[0] + 0.05
    assert team["payload_vz"][is_low].min() > -0.5  # As from a drop of 13 mm.
    assert team.vehicles.rotation[..., 2, 2].min() > 0.5
    if scenario.has_cables:
        np.testing.assert_allclose(team.vehicles.position[-1, :, 2], resting[1:], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED)
def test_a_restarted_fly_lands_every_shipped_scenario(name, request):
    if name == "doorway":
        reason = "vehicles that are narrowing can touch while no controller damps the swing"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))
    scenario = ready_made(name).replace(events=None)  # Those would make it a flight with a loss.
    assert_landed(scenario, *restarted_and_landed(scenario))


@pytest.mark.slow
def test_a_restarted_fly_lands_a_mission_with_the_controller_of_a_build():
    scenario = ready_made("laboratory")
    team, again = restarted_and_landed(scenario, build=lambda own: dl.make_closed_loop(own))
    assert_landed(scenario, team, again)
    assert again.scenario.flown_by is not None


@pytest.mark.slow
def test_a_landing_that_leaves_the_payload_in_the_air_is_not_called_one():
    """Nothing learns the upward force, so it holds the payload above its reference."""
    keys = {"frame": "z_up", "initial": {}, "disturbance": {"payload_force": [0, 0, 3]}}
    keys["trajectory"] = {"type": "hover", "position": [0, 0, 1]}
    scenario = ready_made("figure_eight", control__adaptive=False).with_keys(keys)
    team, again = restarted_and_landed(scenario)
    assert team["payload_z"][-1] > scenario.team.resting_heights[0] + 0.05
    assert again.status == "aloft"


@pytest.mark.slow
def test_a_restarted_fly_does_not_wait_for_the_verdict(monkeypatch):
    monkeypatch.setattr(subprocess.Popen, "poll", lambda process: None)  # It never comes.
    scenario, said = ready_made("laboratory"), []
    assert_landed(scenario, *restarted_and_landed(scenario, said, check=True))
    assert "The verdict was not waited for" in said
