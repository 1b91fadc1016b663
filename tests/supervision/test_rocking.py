"""The watch for a tilt that swings further and further, on swings that are known."""

import numpy as np
import pytest
from helpers import ready_made
from scipy.spatial.transform import Rotation

import drake_lift as dl
from drake_lift._laws.safety.rocking import Rocking, Swings, next_rocking, rocking
from drake_lift._studies.log.flight_log import headline_figures

PERIOD = 0.02
TIMES = np.arange(0, 8, PERIOD)


def found_at(tilts, asked=0.0):
    """The tilt in degrees at which it is found, or None. The path has `asked` for this part."""
    state = Rocking((Swings(),))
    for k, (x, y) in enumerate(tilts):
        if rocking(state)[0]:
            return np.degrees(np.linalg.norm(tilts[:k], axis=1).max())
        body = dl.BodyState(quaternion=Rotation.from_rotvec([-y, x, 0]).as_quat(scalar_first=True))
        reference = dl.Reference(acceleration=9.81 * asked * np.array([x, y, 0]))
        state = next_rocking(9.81, PERIOD, state, dl.TeamState(vehicles=(body,)), reference)
    return None


def swing(hertz, sizes, roundness=0.0):
    phase = 2 * np.pi * hertz * TIMES
    return np.column_stack([sizes * np.sin(phase), roundness * sizes * np.cos(phase)])


@pytest.mark.parametrize("hertz", [1, 2, 4])
@pytest.mark.parametrize("roundness", [0, 1])
def test_a_swing_that_doubles_in_a_second_or_less_is_found_within_30_degrees(hertz, roundness):
    sizes = np.minimum(0.01 * 2 ** (np.sqrt(hertz) * TIMES), 1)
    assert found_at(swing(hertz, sizes, roundness)) < 30


def test_a_wide_swing_is_found_though_it_does_not_grow():
    assert found_at(swing(1.5, 0.45)) is not None


def test_a_swing_that_dies_away_or_is_small_or_is_the_paths_own_is_let_be():
    assert found_at(swing(1.5, 0.3 * np.exp(-TIMES))) is None
    assert found_at(swing(1.5, 0.12)) is None
    assert found_at(swing(0.4, 0.5)) is None
    assert found_at(swing(1, 0.08 * TIMES), asked=1.0) is None


def test_a_flight_that_failed_does_not_lead_with_an_average():
    keys = {"duration": 6, "control__adaptive": False, "disturbance__payload_force": [0, 0, -8]}
    log = dl.simulate(ready_made("triangle_circle", trajectory={"type": "hover"}, **keys))
    assert log.status == "diverged"
    assert headline_figures(log)[0][0] == "Greatest tilt of a vehicle"
