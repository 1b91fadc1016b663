"""The signals `formation` and `attached`, against the plant's own tensions and geometry."""

import numpy as np
import pytest
from helpers import HOVER, paper, random_team, ready_made
from numpy.testing import assert_allclose, assert_array_equal

import drake_lift as dl
from drake_lift._laws.compensation.formation import among_attached
from drake_lift._laws.paper.allocation import minimum_norm, wrench_matrix

CORNERS = [[0.5, 0.4, -0.1], [-0.5, 0.4, -0.1], [-0.5, -0.4, -0.1], [0.5, -0.4, -0.1], [0, 0, -0.1]]


def flown_with(scenario, signal, law):
    source = dl.Addition(dl.Box(outputs={signal: law}), **{signal: signal})
    return dl.simulate(scenario, dl.make_closed_loop(scenario, add={"source": source}))


def smooth_step(time, start, seconds):
    """It rises from 0 to 1. Then come its first four derivatives."""
    x, k = np.tanh(4 * (time - start) / seconds - 2), 4 / seconds
    slope = 1 - x * x
    terms = [1 + x, slope, -2 * x * slope, (6 * x * x - 2) * slope, (16 * x - 24 * x**3) * slope]
    return [term * k**order / 2 for order, term in enumerate(terms)]


@pytest.mark.parametrize("lost", [[], [0], [1, 3]])
def test_the_attached_links_make_the_whole_wrench(lost):
    team = random_team(np.random.default_rng(5), 5)
    attached = np.where(np.isin(range(5), lost), 0.0, 1.0)
    allocation = among_attached(team, minimum_norm(team), attached)
    assert not allocation[lost].any()
    # A lever that is ten times the shortest loses (1/10)⁴ of its moment.
    assert_allclose(wrench_matrix(team) @ allocation.reshape(-1, 6), np.eye(6), atol=1e-4)


@pytest.mark.parametrize("left", [1, 2])
def test_too_few_links_still_make_the_force_and_no_great_pull(left):
    team = random_team(np.random.default_rng(6), 4)
    allocation = among_attached(team, minimum_norm(team), 1.0 * (np.arange(4) < left))
    assert_allclose(allocation.sum(axis=0), np.eye(3, 6), atol=1e-9)
    assert np.abs(allocation).max() < 10


def test_a_link_that_is_not_attached_is_relieved_of_its_load():
    scenario = paper(**HOVER, vehicles=[{"attachment": at} for at in CORNERS], duration=1)
    log = flown_with(scenario, "attached", lambda: np.array([1.0, 1, 1, 1, 0]))
    assert_allclose(log.tension[-1], [*[1.5 * 9.81 / 4] * 4, 0], atol=0.01)
    assert log.position_error.max() < 1e-3


def test_with_all_attached_and_no_formation_the_flight_is_the_same():
    scenario = paper(duration=0.3)
    stock = dl.simulate(scenario).vehicles.position
    assert_array_equal(
        flown_with(scenario, "attached", lambda: np.ones(3)).vehicles.position, stock
    )
    assert_array_equal(
        flown_with(scenario, "formation", lambda: np.zeros(45)).vehicles.position, stock
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most_error"), [("figure_eight", 1e-3), ("narrow_crate", 1e-2)])
def test_the_links_lean_into_a_formation_while_the_payload_stays(name, most_error):
    """Vehicles 2 and 3 pull apart along y. The crate's links are aligned, and its vehicles lag."""
    scenario = ready_made(name, **HOVER, duration=6, sensing={})

    def spreading(time):
        apart = np.sign(scenario.team.attachments * [0, 1, 0])
        rise = smooth_step(time, 1.5, 2.0)
        return tuple(dl.InternalForce(*(0.1 * x * side for x in rise)) for side in apart)

    log = flown_with(scenario, "formation", spreading)
    hover = scenario.allocation[:, :, 2] + 0.1 * np.sign(scenario.team.attachments * [0, 1, 0])
    spans = log.vehicles.position[-1] - log.payload.position[-1] - scenario.team.attachments
    assert_allclose(spans[:, 1] / spans[:, 2], hover[:, 1] / hover[:, 2], atol=0.01)
    assert log.position_error.max() < most_error
