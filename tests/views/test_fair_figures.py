"""Comparisons of flights over one window, and figures that a paper can print as they are."""

import itertools
import json
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import paper, ready_made
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import drake_lift as dl
from drake_lift._studies.views.printing import _for_print

ROOT = Path(__file__).parents[2]
SHORT = ("--set", "duration=0.5", "--no-report", "--engine", "compiled")


def flown(scenario, **options):
    return dl.simulate(scenario, engine="compiled", **options)


@pytest.fixture(scope="module")
def printed():
    return flown(ready_made("paper"))


@pytest.fixture(scope="module")
def figures(printed):
    return printed.figures()


def rms(log, start, end):
    errors = (log.payload.position - log.reference.position)[100 * start : 100 * end + 1]
    return 1000 * np.sqrt(np.mean(np.sum(errors**2, axis=1)))


def test_flights_are_compared_over_the_same_window(printed):
    comparison = dl.compare({"long": printed, "short": flown(ready_made("paper", duration=12))})
    table = comparison.to_dataframe()
    assert comparison.window == (6, 12)
    assert_allclose(table["Settled RMSE (mm)"], rms(printed, 6, 12))
    assert_allclose(table["RMSE (mm)"], rms(printed, 0, 12))
    assert comparison.differences["keys"] == {"duration": {"long": "20", "short": "12"}}


def test_a_flight_that_ends_before_the_window_does_has_no_figures(printed):
    cut = {name: values[:1500] for name, values in printed.columns.items()}
    flights = {"whole": printed, "lost": replace(printed, columns=cut, status="diverged")}
    comparison = dl.compare(flights)
    assert comparison.table("csv").splitlines()[2] == "lost,diverged,,,,,,"
    assert "lost cannot be compared: it ends at 14.99 s" in comparison.warnings[1]
    earlier = dl.compare(flights, window=(2, 5)).to_dataframe()
    assert_allclose(earlier["Settled RMSE (mm)"], rms(printed, 2, 5))
    with pytest.raises(dl.InputError, match="must end after it starts"):
        dl.compare(flights, window=(5, 2))


@pytest.mark.slow
def test_compare_says_which_keys_gains_and_boxes_differ(cli):
    cli("run", *SHORT, "--out", "a")
    cli("run", *SHORT, "--out", "b", "--set", "control.adaptive=false")
    found = json.loads(cli("compare", "a", "b", "--json").out)["differences"]
    assert found["keys"] == {"control.adaptive": {"a": "true", "b": "false"}}
    k_x = {name: dl.load_scenario(name).control.gains.k_x for name in "ab"}
    assert {name: float(text) for name, text in found["gains"]["k_x"].items()} == k_x
    assert found["departures"]["error_limiter"] == {"a": "yes", "b": "no"}

    cli("run", *SHORT, "--out", "c", "--set", "control.adaptive=false", "--gains-from", "a")
    result = cli("compare", "a", "c")
    assert "They differ in 1 key, no gains and" in result.err
    assert "Settled figures are from 0.25 to 0.5 s" in result.err


def test_run_takes_another_flights_gains_in_the_right_frame(cli):
    k_R0 = "control.gains.k_R0=[[3, 0.2, 0.1], [0.2, 3, 0], [0.1, 0, 4]]"
    cli("run", *SHORT, "--set", k_R0, "--out", "a")
    cli("run", *SHORT, "--gains-from", "a", "--out", "b")
    assert Path("b/log.csv").read_text() == Path("a/log.csv").read_text()
    gains = dl.load_flight("a").gains
    assert gains.k_R0[0, 1] == -0.2
    assert flown(paper(duration=0.1).with_gains(gains).with_keys({"seed": 1})).gains == gains

    cli("run", *SHORT, "--gains-from", "a", "--set", "control.gains.k_x=7", "--out", "c")
    assert dl.load_flight("c").gains == gains.replace(k_x=7)
    for folder, message in (
        ("no", "has no scenario.yaml"),
        (ROOT / "tests/stored/v2/sweep", "every gain"),
    ):
        result = cli("run", "--gains-from", folder)
        assert result.status == 2
        assert message in result.err


def start_in(figures):
    return [axes.lines[0].get_ydata()[0] for axes in figures["position"].axes[:3]]


def test_figures_have_the_scenarios_own_axes(printed, figures):
    assert start_in(figures) == [1, 4.8, 0]  # As diagrams/paper.yaml has them, and those below.
    assert figures["position"].axes[2].lines[1].get_ydata()[-1] == -0.5
    truths = [axes.lines[-1].get_ydata()[-1] for axes in figures["payload_estimates"].axes]
    assert_allclose(truths, [1, -0.5, 3, 0.1, -2.5, -1.5])
    assert figures["top_view"].axes[0].lines[0].get_xydata()[0].tolist() == [4.8, 1]
    assert not figures["top_view"].axes[0].yaxis_inverted()  # From above, x is north of y's east.
    assert figures["side_view"].axes[0].yaxis_inverted()
    assert start_in(dl.compare([printed, printed]).figures()) == [1, 4.8, 0]


@pytest.mark.slow
def test_a_folder_remembers_its_axes_and_an_older_one_has_z_up(cli):
    build = f"{ROOT / 'examples/own_payload_controller.py'}:build"
    cli("run", "paper", *SHORT, "--build", build, "--out", "a")
    cli("run", "a", *SHORT, "--build", build, "--out", "b")
    again = dl.load_flight("b")
    assert again["payload_y"][0] == -4.8
    assert start_in(dl.compare([again, again]).figures()) == [1, 4.8, 0]
    older = dl.load_flight(shutil.copytree(ROOT / "tests/stored/v2/flight", "older"))
    assert_allclose(start_in(dl.compare([older, older]).figures()), older.payload.position[0])


def test_labels_are_mathematics(figures):
    assert "q_{i_d}" in figures["link_error"].axes[0].get_ylabel()
    assert figures["control_inputs"].axes[1].get_ylabel() == "$M_x$ (N·m)"


def test_no_two_entries_of_a_legend_look_alike(figures):
    colors = [to_rgb(line.get_color()) for line in figures["top_view"].legends[0].get_lines()]
    assert min(np.linalg.norm(np.subtract(*two)) for two in itertools.combinations(colors, 2)) > 0.5


@pytest.mark.parametrize("name", ["top_view", "side_view"])
def test_time_labels_hide_nothing(figures, name):
    for figure in figures[name], _for_print(figures[name], 3.5):
        figure.draw_without_rendering()
        (axes,) = figure.axes
        drawn = [path.vertices for own in axes.collections for path in own.get_paths()]
        drawn = axes.transData.transform(np.vstack([*drawn, *(l.get_xydata() for l in axes.lines)]))
        boxes = [text.get_bbox_patch().get_window_extent() for text in axes.texts]
        assert len(boxes) == 7
        assert [box.count_contains(drawn) for box in boxes] == [0] * 7
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * 7


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper", "triangle_circle", "gap"])
def test_the_perspective_view_cuts_no_label(name, tmp_path):
    figure = flown(ready_made(name)).figures()["perspective"]
    figure.savefig(tmp_path / "report.png")
    widths = (dl.save_figure(figure, tmp_path / f"{w}.png", width=w) for w in (2.5, 3.5, 7.16))
    for path in (tmp_path / "report.png", *widths):
        pixels = np.asarray(Image.open(path).convert("L"))
        assert min(pixels[:, :2].min(), pixels[:, -2:].min(), pixels[-2:].min()) == 255
    (axes,) = figure.axes
    for axis in axes.xaxis, axes.yaxis, axes.zaxis:
        assert figure.bbox.count_contains(axis.label.get_window_extent().corners()) == 4


def test_the_report_draws_v_and_its_terms(printed, figures):
    top, bottom = figures["lyapunov"].axes
    assert_array_equal(top.lines[-1].get_ydata(), printed["lyapunov"])
    assert_allclose(bottom.lines[-1].get_ydata(), printed["lyapunov_estimates"])
    assert "parameters" not in figures


def test_the_report_draws_the_estimates_against_the_true_theta():
    build = runpy.run_path(str(ROOT / "examples/learn_drag.py"))["build"]
    log = flown(ready_made("paper", duration=1), build=build)
    (axes,) = log.figures()["parameters"].axes
    assert_array_equal(axes.lines[2].get_ydata(), log["payload_force_theta_2"])
    assert [line.get_ydata()[0] for line in axes.lines[1::2]] == [0.8, 1.5]


def test_the_report_lists_the_departures_and_when_each_limiter_acted(tmp_path):
    log = flown(paper(duration=4))
    page = (dl.save_flight(log, tmp_path / "a") / "report.html").read_text()
    assert "The errors that the laws see are limited" in page
    assert f" s: {log.time[log['acts_error_limiter'] > 0.5][0]:.4g} to " in page
    assert "Lyapunov" not in page
