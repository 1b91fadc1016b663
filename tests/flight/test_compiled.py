from pathlib import Path

import numpy as np
import pytest
from helpers import paper
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import LeafSystem
from pydrake.trajectories import PiecewisePolynomial

import drake_lift as dl
from drake_lift._compile import c_cache, cache
from drake_lift._compile.native import Upgrade
from drake_lift._compile.stepper import make_stepper
from drake_lift._diagram.boxes.law_system import evaluators_of


def answering(number):
    source = f"int answer(void) {{ return {number}; }}"
    return c_cache.load_library(source, lambda: {"answer.c": source}).answer()


def assert_same_flight(a, b, tolerance=1e-7):
    assert a.status == b.status
    assert a.message == b.message
    assert list(a.columns) == list(b.columns)
    np.testing.assert_allclose(list(a.columns.values()), list(b.columns.values()), atol=tolerance)


@pytest.mark.slow
def test_the_engines_agree_over_the_papers_example(paper_flight):
    assert_same_flight(dl.simulate(paper(), engine="compiled"), paper_flight)


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    make_stepper.cache_clear()
    with pytest.warns(dl.InputWarning, match="no C compiler"):
        yield
    make_stepper.cache_clear()


@pytest.mark.slow
def test_interpreted_it_covers_motors_sensors_wind_and_waypoints(no_compiler):
    path = {"type": "waypoints", "points": [[1, 4.8, 0], [2, 4, -1]]}
    keys = {
        "wind": {"velocity": [3, 0, 0], "gust": 1},
        "vehicle_defaults.max_thrust": 22,
        "duration": 1,
        "control.estimator": "none",  # A short flight with the filter asks for no compiler.
    }
    scenario = dl.load_scenario("imperfect", keys | {"trajectory": path})
    assert_same_flight(dl.simulate(scenario, engine="compiled"), dl.simulate(scenario))


def test_the_simulator_gives_the_same_bits_once_its_kernels_are_compiled():
    scenario = paper(duration=0.5)
    interpreted, native = dl.make_closed_loop(scenario), dl.make_closed_loop(scenario)
    uses = evaluators_of(native)
    before = [evaluator.run for _, evaluator in uses]
    Upgrade(uses, steps=np.inf).apply(wait=True)
    assert [evaluator.run for _, evaluator in uses] != before
    states = []
    for simulator in map(Simulator, (interpreted, native)):
        simulator.AdvanceTo(0.5)
        states.append(
            simulator.get_system().GetOutputPort("team_state").Eval(simulator.get_context()).copy()
        )
    np.testing.assert_array_equal(*states)


def test_it_stops_on_divergence_in_the_same_way():
    scenario = paper(truth__payload_mass_scale=40)
    assert_same_flight(dl.simulate(scenario, engine="compiled"), dl.simulate(scenario), 1e-6)


def test_it_follows_the_diagram_that_it_is_given():
    scenario = paper(duration=1)
    line = PiecewisePolynomial.FirstOrderHold([0, 2], [[1, 2], [-4.8, -4], [0, 1]])
    logs = [
        dl.simulate(scenario, dl.make_closed_loop(scenario, trajectory=line), engine=e)
        for e in ("compiled", "drake")
    ]
    assert_same_flight(*logs)
    assert logs[0]["reference_x"][-1] == 1.5


def test_a_change_of_numbers_compiles_nothing():
    dl.simulate(paper(duration=0.1), engine="compiled")
    before = make_stepper.cache_info().misses
    changed = {"vehicles__2__mass": 1, "control__rate": 400, "trajectory__ramp": 2, "gravity": 3.7}
    dl.simulate(paper(duration=0.2, disturbance={}, **changed), engine="compiled")
    assert make_stepper.cache_info().misses == before


def test_what_cannot_be_compiled_is_named(cli):
    class Mine(LeafSystem):
        def __init__(self):
            super().__init__()
            self.DeclareVectorOutputPort("force", 3, lambda context, output: None)

    diagram = dl.make_closed_loop(paper(), replace={"link_controller_2": Mine()})
    with pytest.raises(dl.InputError, match=r"link_controller_2 \(Mine\) cannot be compiled"):
        dl.simulate(paper(), diagram, engine="compiled")
    Path("table.urdf").write_text('<robot name="table"><link name="top"/></robot>')
    result = cli("run", "--engine", "compiled", "--set", "plant.objects=[{path: table.urdf}]")
    assert result.status == 2
    assert "MultibodyPlant" in result.err


def test_the_cache_rebuilds_what_is_damaged_and_shuns_a_shared_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "user_cache_path", lambda name: tmp_path / name)
    assert answering(42) == 42
    (library,) = tmp_path.glob("*/*.so")
    library.unlink()
    library.write_bytes(b"damaged")
    assert answering(42) == 42
    assert library.read_bytes() != b"damaged"

    library.parent.chmod(0o777)
    assert answering(43) == 43
    assert list(tmp_path.glob("*/*.so")) == [library]


def test_what_a_killed_compile_left_is_removed_but_a_running_ones_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "user_cache_path", lambda name: tmp_path / name)
    with cache.private_folder("y.lock"):
        pass
    with cache.private_folder("z.lock") as folder:
        for name in ("y-killed", "z-running"):
            (folder / name).mkdir()
            (folder / name / "0.c").touch()
        assert answering(42) == 42
    assert [path.name for path in folder.iterdir() if path.is_dir()] == ["z-running"]
