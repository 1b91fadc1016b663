"""Glitches that pass the gate."""

import numpy as np
import pytest
from glitches import Glitch, glitchy_loop
from helpers import ready_made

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
