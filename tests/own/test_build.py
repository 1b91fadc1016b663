"""`--build`, in every verb that takes it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import paper, ready_made
from numpy.testing import assert_allclose
from pydrake.systems.framework import LeafSystem

import drake_lift as dl

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_box.py"
BUILD = f"{EXAMPLE}:build"
SHORT = ("triangle_circle", "--set", "duration=0.3", "--no-report")
SWEEP = (*SHORT, "--workers", 1, "--out", "sweep", "--json")


@pytest.mark.slow
def test_a_flight_records_its_controller_and_warns_without_it(cli):
    own = cli("run", *SHORT, "--build", BUILD, "--out", "a", "--json")
    assert json.loads(own.out)["controller"].startswith("own_box.py:build")
    again = cli("run", "a", "--build", BUILD, "--out", "b", "--no-report")
    assert "warning" not in again.err
    assert again.status == 0
    assert Path("a/log.csv").read_text() == Path("b/log.csv").read_text()

    assert "check judges the stock controller" in cli("check", "a", "--quick").err
    stock = cli("run", "a", "--out", "c", "--no-report", "--json")
    assert "was flown by own_box.py:build" in stock.err
    assert json.loads(stock.out)["controller"] == "stock"
    assert dl.load_flight("c").scenario.flown_by is None


def test_a_diagram_counts_as_stock_only_if_it_is():
    scenario = paper(duration=0.02)
    other = scenario.with_keys({"control.gains.k_x": 1})
    labels = [
        dl.simulate(scenario, dl.make_closed_loop(source)).summary["controller"]
        for source in (scenario, other)
    ]
    assert labels[0] == "stock"
    assert labels[1].startswith("a diagram with its own gains")


@pytest.mark.slow
def test_a_sweep_resumes_only_with_its_own_controller(cli):
    shutil.copy(EXAMPLE, mine := Path("mine.py"))
    first = cli("sweep", *SWEEP, "--build", "mine.py:build", "--runs", 1)
    assert "Simulator" not in first.err
    assert "mine.py:build" in json.loads(first.out)["worst_command"]
    table = Path("sweep/runs.csv").read_text()

    stock = cli("sweep", *SWEEP, "--runs", 2)
    assert stock.status == 2
    assert "were flown by mine.py:build" in stock.err
    mine.write_text(EXAMPLE.read_text().replace("60.0", "50.0"))
    assert cli("sweep", *SWEEP, "--build", "mine.py:build", "--runs", 2).status == 2
    assert Path("sweep/runs.csv").read_text() == table

    Path("renamed.py").write_text("# A remark.\n" + EXAMPLE.read_text())
    assert cli("sweep", *SWEEP, "--build", "renamed.py:build", "--runs", 2).status == 0
    assert dl.load_sweep("sweep")["status"].tolist() == ["completed"] * 2


SCRIPT = """
import drake_lift as dl
from pydrake.systems.framework import LeafSystem

class Push(LeafSystem):
    def __init__(self, newtons):
        super().__init__()
        self.newtons = newtons
        self.DeclareVectorOutputPort("loads", dl.Loads.size(3), self.calc)

    def calc(self, context, output):
        if self.newtons > 9.5:
            raise ZeroDivisionError("my mistake")
        output.SetFromVector([self.newtons] + [0] * (dl.Loads.size(3) - 1))

def build(scenario):
    return dl.make_closed_loop(scenario, replace={"disturbance": Push(scenario.gravity)})

scenario = dl.load_scenario("figure_eight", {"duration": 0.05, "gravity": 9})
for gravity in (9, 10):
    keys = {"grid": {"gravity": [gravity]}, "workers": 1, "report": False}
    print(dl.sweep(scenario, f"g{gravity}", build=build, **keys)["status"])
"""


@pytest.mark.slow
def test_a_class_of_the_script_sweeps_and_its_error_has_a_traceback(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    result = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.stdout == "['completed']\n"
    assert "line 13, in calc" in result.stderr
    assert "ZeroDivisionError: my mistake" in result.stderr


@pytest.mark.parametrize(
    ("text", "option", "message"),
    [
        ("", "mine.py", "must be FILE.py:FUNCTION"),
        ("", "other.py:build", "no Python file other.py"),
        ("def bild(s): pass", "mine.py:build", "Did you mean bild"),
        ("\ndef build(s:", "mine.py:build", "mine.py:2: is not valid Python"),
        ("def build(s): pass", "mine.py:build", "must return a closed loop"),
    ],
)
def test_a_bad_build_leaves_no_folder(cli, text, option, message):
    Path("mine.py").write_text(text)
    result = cli("run", *SHORT, "--build", option, "--out", "a")
    assert result.status == 2
    assert message in result.err
    assert not Path("a").exists()


def test_the_picture_shows_the_users_box(cli):
    assert cli("diagram", "--build", BUILD, "--out", "a.dot").status == 0
    assert Path("a.dot").read_text().count(">Box<") == 1  # One stack of three.


class Tilt(LeafSystem):
    """The example's law, with no tracing."""

    def __init__(self, inertia):
        super().__init__()
        self.inertia = inertia
        self.DeclareVectorInputPort("vehicle_state", dl.BodyState.size())
        self.DeclareVectorInputPort("force", 3)
        self.DeclareVectorOutputPort("command", dl.Command.size(), self.calc)

    def calc(self, context, output):
        body = dl.BodyState.from_vector(self.get_input_port(0).Eval(context))
        x, y, z = force = body.rotation.T @ self.get_input_port(1).Eval(context)
        error = np.array([-y, x, 0]) / np.linalg.norm(force) - [0, 0, body.rotation[1, 0]]
        turning = 3600 * error - 90 * body.angular_velocity
        output.SetFromVector(dl.Command(z, self.inertia @ turning).to_vector())


def untraced(scenario):
    boxes = {
        f"attitude_controller_{i + 1}": Tilt(v.inertia) for i, v in enumerate(scenario.vehicles)
    }
    return dl.make_closed_loop(scenario, replace=boxes)


def test_a_box_and_a_leaf_system_have_the_same_poles():
    scenario = ready_made("triangle_circle", control__rate="continuous")
    box, leaf = (dl.linearize(scenario, build=build).eigenvalues for build in (BUILD, untraced))
    assert_allclose(np.sort(np.abs(box)), np.sort(np.abs(leaf)), atol=1e-3)
    assert np.sum(np.abs(box - np.roots([1, 90, 3600])[0]) < 1e-4) == 3  # Each vehicle's yaw.


@pytest.mark.slow
def test_the_stock_loop_as_a_build_has_the_stock_margin():
    scenario = ready_made("narrow_crate")
    own = dl.linearize(scenario, build=dl.make_closed_loop)
    assert own.delay_margin == pytest.approx(dl.linearize(scenario).delay_margin, rel=0.02)
