"""The law that the compiled engine flies for a CablePlant, against MultibodyPlant."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import HOVER, context_with, paper, ready_made
from pydrake.systems.analysis import Simulator

import drake_lift as dl
from drake_lift._diagram.compiled.fused import Fused
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import outputs

PERIOD = 0.0005  # One step of either plant.
WRONG = {"payload_center_of_mass": [0.04, -0.03, 0.02], "link_length_scale": [1.02, 0.98, 1]}


def both(team, start, loads, seconds, **options):
    """The states and tensions that MultibodyPlant gives, and those that the law gives."""
    wiring, results = Wiring("alone"), []
    plants = [dl.CablePlant(team, start, period=PERIOD, **options) for _ in range(2)]
    wiring.export(**outputs(wiring.add("plant", plants[1], commands="commands", loads="loads")))
    for plant in plants[0], Fused(wiring.build(), PERIOD):
        commands = [dl.Command(moment=np.array([1e-3, -2e-3, 0]))] * team.count
        context = context_with(plant, commands=commands, loads=loads)
        simulator, rows = Simulator(plant, context), []
        for time in np.arange(1, round(seconds / 0.004)) * 8 * PERIOD:
            simulator.AdvanceTo(time)
            rows.append([port.Eval(context).copy() for port in outputs(plant).values()])
        states, tensions = map(np.array, zip(*rows, strict=True))
        results.append((dl.TeamState.from_vector(states), tensions))
    return results


def test_in_the_air_they_agree_to_rounding_through_slack_and_snap():
    scenario = ready_made("fast_crate", truth=WRONG, trajectory={"type": "hover"})
    team, start = scenario.true_team, scenario.initial_state
    raised = replace(start.payload, position=start.payload.position + np.array([0.1, 0, 0.5]))
    lifting = [dl.Wrench(np.array([0, 0, team.weight / 3]))] * 3
    (theirs, their_tensions), (ours, our_tensions) = both(
        team, replace(start, payload=raised), dl.Loads(vehicles=lifting, added_mass=0.1), 1.0
    )
    assert their_tensions.max() > 5 * team.payload.mass * 9.81
    assert (their_tensions[their_tensions.max(axis=1).argmax() :] == 0).any()
    np.testing.assert_allclose(our_tensions, their_tensions, atol=1e-6)
    for a, b in zip(ours.bodies, theirs.bodies, strict=True):
        np.testing.assert_allclose(a.position, b.position, atol=1e-9)
        np.testing.assert_allclose(a.quaternion, b.quaternion, atol=1e-8)


def on_the_ground(height=0.0, tilt=0.0, push=0.0):
    scenario = dl.load_scenario("pick_and_place", {"truth": WRONG})
    team, start = scenario.true_team, scenario.initial_state
    turn = np.array([np.cos(tilt / 2), np.sin(tilt / 2), 0, 0])
    payload = dl.BodyState(start.payload.position + np.array([0, 0, height]), turn)
    force = push * team.payload.mass * 9.81 * np.array([0.6, 0.8, 0])
    loads = dl.Loads(payload=dl.Wrench(force), vehicles=(dl.Wrench(),) * 3)
    (theirs, _), (ours, _) = both(team, replace(start, payload=payload), loads, 0.6, ground=True)
    return theirs.payload, ours.payload


def test_a_load_that_is_dropped_tilted_comes_to_rest_in_the_same_place():
    theirs, ours = on_the_ground(height=0.1, tilt=0.1)
    np.testing.assert_allclose(ours.position, theirs.position, atol=0.003)
    np.testing.assert_allclose(ours.position[-1], theirs.position[-1], atol=0.001)
    assert ours.position[-1, 2] == pytest.approx(0.1, abs=1e-5)
    assert np.abs(ours.velocity[-1]).max() < 1e-5


def test_friction_holds_below_its_limit_and_slides_as_coulomb_says():
    _, held = on_the_ground(push=0.85)
    assert np.abs(held.position[-1] - held.position[0]).max() < 1e-5
    theirs, ours = on_the_ground(push=1.0)
    assert np.linalg.norm(ours.velocity[-1]) == pytest.approx(0.1 * 9.81 * 0.596, rel=0.01)
    np.testing.assert_allclose(ours.position, theirs.position, atol=0.002)


@pytest.mark.slow
def test_a_slack_cable_is_recovered_from_alike():
    scenario = paper(**HOVER, plant__links="cable", duration=3)
    start = scenario.initial_state
    low = replace(start.vehicles[1], position=start.vehicles[1].position - [0, 0, 0.25])
    start = replace(start, vehicles=(start.vehicles[0], low, start.vehicles[2]))
    theirs, ours = (
        dl.simulate(
            scenario,
            dl.make_closed_loop(scenario, replace={"plant": dl.CablePlant(scenario.team, start)}),
            engine=engine,
        )
        for engine in ("drake", "compiled")
    )
    assert ours.tension[0, 1] == 0
    np.testing.assert_allclose(ours.payload.position, theirs.payload.position, atol=1e-9)


@pytest.mark.slow
def test_a_real_rig_flies_alike_with_several_steps_in_a_period():
    scenario = ready_made(
        "fast_crate", truth=WRONG, plant__links="cable", control__estimator="none", duration=3
    )
    theirs, ours = (dl.simulate(scenario, engine=engine) for engine in ("drake", "compiled"))
    np.testing.assert_allclose(ours.vehicles.position, theirs.vehicles.position, atol=1e-9)
    np.testing.assert_allclose(ours.tension, theirs.tension, atol=1e-6)


# The order of updates is in the network, which these tests interpret, as that takes less time.
without_a_compiler = pytest.mark.filterwarnings("ignore:no C compiler")


@without_a_compiler
def test_a_version_1_flight_on_cables_repeats_by_the_law_and_in_a_sweep(tmp_path, interpreted):
    stored = dl.load_flight(Path(__file__).parents[1] / "stored/v1_cables")
    again = dl.simulate(stored.scenario, engine="compiled")
    np.testing.assert_allclose(again.vehicles.position, stored.vehicles.position, atol=1e-9)
    swept = dl.sweep(stored.scenario, tmp_path / "sweep", runs=1, workers=1, report=False)
    assert swept["position_rmse"][0] == pytest.approx(stored.summary["position_rmse"], abs=1e-9)


@without_a_compiler
@pytest.mark.parametrize("rate", [100, 2000], ids=["several steps a period", "one"])
def test_legacy_updates_see_the_plant_a_step_ahead_in_both_engines(rate, interpreted):
    """Motors, autopilots and late sensors all have states, which that order of updates changes."""
    keys = {"plant__links": "cable", "control__estimator": "none", "control__rate": rate}
    gains = dl.design_gains(ready_made("fast_crate", **keys | {"control__rate": 100}))
    scenario = ready_made("fast_crate", truth=WRONG, duration=0.3, **keys).with_gains(gains)
    legacy = scenario.with_keys({"plant.legacy": True})
    theirs, ours = (dl.simulate(legacy, engine=engine) for engine in ("drake", "compiled"))
    np.testing.assert_allclose(ours.vehicles.position, theirs.vehicles.position, atol=1e-10)
    assert np.abs(dl.simulate(scenario).vehicles.position - theirs.vehicles.position).max() > 1e-7
