"""Glitches that pass the gate."""

import numpy as np
import pytest
from glitches import Glitch, glitchy_loop
from helpers import ready_made
from losses import rig_for

import drake_lift as dl
from drake_lift._laws.estimation.outliers import Suspicion, next_suspicion

POSITION, VELOCITY = 0, 2


def left_out(kind, values, stated=1e-3):
    """Which of some residuals along x are, after a second of noise of one unit a thousand."""
    rows, variances = np.ones((1, 4), bool), np.full((1, 4, 3), stated**2)
    rng, last, flags = np.random.default_rng(0), Suspicion.of(rows), []
    for value in [*np.zeros(100), *values]:
        residuals = rng.normal(0, 1e-3, (1, 4, 3))
        residuals[0, kind, 0] += value
        last = next_suspicion(rows, variances, 0.01, last, residuals, 1.0 * rows)
        flags.append(int(any(own.ignored for own in last.doubts)))
    assert not any(flags[:100])
    return flags[100:]


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        (POSITION, [0.02, 0.02, 0.02, 0, 0], [1, 1, 1, 0, 0]),
        (POSITION, [0.02, 0.04, 0.06, 0.08], [1, 0, 0, 0]),
        (POSITION, 0.001 * np.arange(40), [0] * 40),
        (POSITION, 0.1 + 0.035 * np.arange(4), [1, 1, 0, 0]),
        (POSITION, [0.02] * 30, [1] * 25 + [0] * 5),
        (VELOCITY, [0.2, -0.2, 0, 0], [1, 1, 0, 0]),
        (VELOCITY, [0.2, 0.2, -0.1, 0.1], [1, 0, 0, 0]),
    ],
    ids=[
        "a glitch",
        "a fall",
        "a drift",
        "a leap that drifts on",
        "a lasting jump",
        "two kicks",
        "a snap",
    ],
)
def test_a_leap_is_left_out_until_it_is_borne_out(kind, values, expected):
    assert left_out(kind, values) == expected


def test_a_sensor_that_is_noisier_than_stated_is_not_shut_out():
    assert sum(left_out(POSITION, np.zeros(1000), stated=5e-4)) <= 2


@pytest.mark.slow
def test_a_small_glitch_of_the_loads_attitude_is_not_flown(monkeypatch):
    hover = {"type": "hover", "position": [0, 0, 2]}
    scenario = ready_made("narrow_crate", plant__links="cable", trajectory=hover, duration=3)
    glitch = Glitch(2.0, 2.1, np.eye(4)[0], np.zeros(3), np.array([0.15, 0, 0]), 0.0, 0.0)
    monkeypatch.setattr("glitches.drawn", lambda *_: glitch)
    monkeypatch.setattr("glitches.COUNT", 1)
    plain = scenario.with_keys({"control.gains.robust": False})
    logs = [dl.simulate(own, glitchy_loop(own)) for own in (scenario, plain)]
    kept, shaken = (log.attitude_error[log.time > 2].max() for log in logs)
    assert kept < np.radians(1) < shaken


@pytest.mark.slow
def test_cables_that_bounce_at_the_start_are_not_learned_from():
    """The first samples of this light load would make it half as heavy as it is."""
    scenario = rig_for(2641).replace(seed=5286, duration=3)
    log = dl.simulate(scenario, engine="compiled")
    mass = log["learned_payload_mass_scale"]
    assert mass.min() > 0.8
    assert mass[-1] == pytest.approx(scenario.truth.payload_mass_scale, abs=0.1)
    assert log.position_error[-1] < 0.01


@pytest.mark.slow
def test_a_guess_that_leaves_a_cable_limp_is_taken_back():
    """A vehicle's attitude is taken as given, so a glitch of it is learned as weak rotors."""
    scenario = rig_for(2649).replace(seed=5299)  # Vehicle 1 seems turned by 18°, at 3.55 s.
    log = dl.simulate(scenario, glitchy_loop(scenario), engine="compiled")
    thrust = log["learned_vehicle1_thrust_scale"]
    assert thrust[log.time > 3.5].min() < 0.85
    assert thrust[-1] == pytest.approx(scenario.truth.thrust_scale[0], abs=0.05)
    assert log.position_error.max() < 0.06
