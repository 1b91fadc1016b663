import re
import runpy
import sys
from pathlib import Path

import pytest

import drake_lift as dl

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs an example, and gives its variables."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["wire_by_hand", "own_attitude_controller", "own_box", "own_plant", "lqr"]
)
def test_example_tracks(example, name):
    assert example(name)["log"].position_error[-1] < 0.02


@pytest.mark.slow
def test_the_gradient_agrees_with_finite_differences(example):
    names = example("gradient")
    loop = names["loop"]

    def cost(key, step):
        context = loop.CreateDefaultContext()
        dl.set_parameter(loop, context, key, dl.get_parameter(loop, context, key) + step)
        return names["cost"](loop, context, float)

    slopes = [(cost(key, 1e-5) - cost(key, -1e-5)) / 2e-5 for key in names["KEYS"]]
    assert names["result"].derivatives() == pytest.approx(slopes, rel=1e-5)


@pytest.mark.slow
def test_unknown_mass_is_found(example):
    assert example("unknown_mass")["mass"] == pytest.approx(1.8, abs=0.005)


@pytest.mark.slow
def test_compare_adaptation_draws_its_plot(example):
    example("compare_adaptation")
    assert Path("adaptation.png").stat().st_size > 10_000


def test_watch_live_shows_the_team(example):
    meshcat = example("watch_live", "0.3")["meshcat"]
    assert meshcat.HasPath("team/vehicle3")
    assert meshcat.HasPath("scenery/flown_path")


@pytest.mark.slow
def test_the_trained_policy_helps_on_gusts_that_it_has_not_met(example, capsys):
    example("train_a_policy")
    alone, helped = re.findall(r": (\S+) mm", capsys.readouterr().out)
    assert float(helped) < float(alone)
