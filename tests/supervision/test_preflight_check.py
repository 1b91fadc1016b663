"""`fly` gives the verdict of `check` before a take-off."""

import pytest
from helpers import ready_made
from virtual_network import VirtualWorld

import drake_lift as dl

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]


def until_it_flies(scenario, operator):
    """What `fly` said, and what the operator found. The programs are then killed."""
    world, said = VirtualWorld(), []

    def operate(network):
        try:
            while not any(text.startswith("Waiting") for text in said):
                network.sleep(0.1)
            return operator(network)
        finally:
            world.ports["fly"].is_killed = world.ports["team"].is_killed = True

    results = world.run(
        fly=lambda network: dl.fly(scenario, network, notify=said.append, check=True),
        team=lambda network: dl.simulate_vehicles(scenario, network),
        operator=operate,
    )
    return said, results["operator"]


@pytest.mark.slow
def test_an_early_start_waits_for_a_yes():
    scenario = ready_made("pick_and_place", lcm__start="on_command", control__rate=100)
    said, mode = until_it_flies(scenario, lambda network: dl.send_command("start", network))
    assert mode == "flying"
    assert said.index("Feasible") < said.index("Flying")


@pytest.mark.slow
def test_an_early_start_is_refused_after_a_no_and_a_second_one_flies():
    def operator(network):
        with pytest.raises(RuntimeError, match="it is not feasible"):
            dl.send_command("start", network)
        return dl.send_command("start", network)

    scenario = ready_made("pick_and_place", lcm__start="on_command", control__rate=100)
    said, mode = until_it_flies(scenario.with_keys({"trajectory.time_scale": 0.2}), operator)
    assert "Not feasible:" in said
    assert mode == "flying"
