import gc
import sys
import weakref
from unittest import mock

import numpy as np
import pytest
from helpers import HOVER, QUIET, paper
from numpy.testing import assert_allclose
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import LeafSystem, System
from pydrake.systems.primitives import ConstantVectorSource

import drake_lift as dl
from drake_lift._scenario.builds.diagrams import ClosedLoop


def test_the_papers_example(paper_flight):
    log = paper_flight
    assert log.status == "completed"
    assert log.position_rmse(10, 20) <= 2e-3
    assert log.attitude_rmse_deg(10, 20) <= 0.25
    assert log.thrust.max() <= 20
    assert np.linalg.norm(log.moment, axis=-1).max() <= 12
    assert log.tension.min() > 0
    assert_allclose(log.vector("payload_force_estimate")[0], 0)

    unadapted = dl.simulate(paper(control__adaptive=False))
    assert unadapted.status == "completed"
    assert unadapted.position_rmse(10, 20) >= 50 * log.position_rmse(10, 20)


@pytest.mark.slow
def test_the_simplified_continuous_loop_converges():
    ideal = {"plant__model": "simplified", "control__rate": "continuous"}
    log = dl.simulate(paper(disturbance={}, control__adaptive=False, log_rate=5, **ideal))
    assert log.position_error[0] > 1
    assert log.position_error[-5:].max() < 1e-6


@pytest.mark.slow
def test_sampled_and_continuous_loops_fly_alike():
    logs = [dl.simulate(paper(duration=1.5, control__rate=rate)) for rate in (2000, "continuous")]
    assert_allclose(logs[0].payload.position, logs[1].payload.position, atol=2e-3)


@pytest.mark.slow
def test_unlike_vehicles_fly_with_default_gains():
    vehicles = [
        {"attachment": [np.cos(a), 0.6 * np.sin(a), -0.1], "mass": m, "link_length": l}
        for a, m, l in zip(
            np.arange(5) * 1.25, [0.5, 1, 2, 0.7, 3], [1, 2, 1.5, 0.8, 3], strict=True
        )
    ]
    keys = {"payload": {"mass": 5, "box": [2, 1.2, 0.2]}, "truth__payload_mass_scale": 1.1}
    log = dl.simulate(paper(**QUIET, **keys, vehicles=vehicles, trajectory__ramp=6, duration=20))
    assert log.position_rmse(15) < 0.01 * max(v.link_length for v in log.scenario.vehicles)


def test_the_controller_knows_nothing_of_the_truth():
    worlds = paper(duration=0.01), paper(duration=0.01, disturbance={}, truth__payload_mass_scale=2)
    first, second = (dl.simulate(world) for world in worlds)
    assert first.scenario.control == second.scenario.control
    assert first["vehicle1_command_thrust"][0] == second["vehicle1_command_thrust"][0]


def test_a_continuous_loop_that_blows_up_is_stopped():
    log = dl.simulate(paper(control__rate="continuous", control__gains={"k_q": 1e9}))
    assert log.status == "diverged"
    assert len(log.time) < 10


@pytest.mark.slow
@pytest.mark.parametrize("rate", [500, "continuous"])
def test_a_diverging_flight_says_when_and_why(rate):
    log = dl.simulate(paper(control__rate=rate, truth__payload_mass_scale=40))
    assert log.status == "diverged"
    assert f"at t = {log.time[-1]:.2f} s" in log.message
    assert 0 < log.time[-1] < 5


def test_a_pushing_link_is_reported():
    log = dl.simulate(
        paper(**HOVER | {"disturbance": {"payload_force": [0, 0, -30]}}, duration=0.3)
    )
    assert "link 1 pushes" in log.summary["warnings"][0]


class Broken(LeafSystem):
    def __init__(self):
        super().__init__()
        self.DeclareVectorOutputPort("force", 3, self.calc, {self.time_ticket()})

    def calc(self, context, output):
        output.SetFromVector([0, 0, 14.7 if context.get_time() < 0.105 else np.nan])


def test_a_replaced_box_is_flown_and_its_nan_is_caught():
    scenario = paper(**HOVER)
    log = dl.simulate(
        scenario, dl.make_closed_loop(scenario, replace={"link_controller_1": Broken()})
    )
    assert log.message.startswith("at t = 0.106 s, the output force of link_controller_1 is the")
    assert_allclose(log.thrust[:, 0], 14.7, atol=1e-6)
    with pytest.raises(dl.InputError, match="Did you mean link_controller_1"):
        dl.make_closed_loop(scenario, replace={"link_controler_1": Broken()})


def test_a_replacement_that_does_not_fit_is_named():
    wrong = ConstantVectorSource(np.zeros(4))
    with pytest.raises(
        dl.InputError, match="the output y0 of trajectory has 4 values, but must have 31"
    ):
        dl.make_closed_loop(paper(), replace={"trajectory": wrong})
    with pytest.raises(dl.InputError, match="plant must be a Drake System"):
        dl.make_closed_loop(paper(), replace={"plant": Broken})
    with pytest.raises(dl.InputError, match="must be a Scenario"):
        dl.simulate("figure_eight")


def test_log_rows_fall_on_control_steps():
    log = dl.simulate(paper(duration=1.003, control__rate=333, log_rate=70))
    every_step = dl.simulate(paper(duration=1.003, control__rate=333, log_rate=1000))
    assert_allclose(log["payload_x"], every_step["payload_x"][np.round(log.time * 333).astype(int)])


def count_systems(kinds=System):
    gc.collect()
    return sum(isinstance(item, kinds) for item in gc.get_objects())


@pytest.mark.slow
@pytest.mark.parametrize("links", ["rigid", "cable"])
def test_a_flight_leaves_no_system_behind(links):
    scenario, before = paper(duration=0.01, plant__links=links), count_systems()
    dl.simulate(scenario)
    dl.simulate(scenario, dl.make_closed_loop(scenario))
    assert count_systems() <= before


def test_a_flight_leaves_no_context_behind():
    """The collector does not list those."""
    contexts = []

    class Watched(Simulator):
        def get_context(self):
            contexts.append(weakref.ref(context := super().get_context()))
            return context

    with mock.patch.object(sys.modules[dl.simulate.__module__], "Simulator", Watched):
        dl.simulate(paper(duration=0.01))
    gc.collect()
    assert contexts
    assert not any(context() for context in contexts)


def test_a_closed_loop_is_freed_though_nothing_is_set_on_a_users_box():
    class Mine(LeafSystem):
        def __init__(self):
            super().__init__()
            self.DeclareVectorOutputPort("force", 3, lambda context, output: None)

    before, box = count_systems(ClosedLoop), Mine()
    loop = dl.make_closed_loop(paper(), replace={"link_controller_1": box})
    assert [name for name in vars(box) if not name.startswith("_pydrake")] == []
    del loop, box
    assert count_systems(ClosedLoop) <= before
    assert count_systems(Mine) == 0
