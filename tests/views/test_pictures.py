import shutil
import socket
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import paper, require

import drake_lift as dl
from drake_lift._scenario.files import ready_made
from drake_lift._studies.planning import with_plan
from drake_lift._studies.views.replay import recording_html
from drake_lift._studies.views.wiring import fingerprint


@pytest.mark.slow
@pytest.mark.parametrize("name", ready_made())
def test_each_scenario_has_a_fresh_picture(name):
    picture = ready_made()[name].with_suffix(".svg").read_text("utf-8")
    scenario = with_plan(dl.load_scenario(name), quick=True)
    assert fingerprint(dl.make_closed_loop(scenario)) in picture, "run make pictures"


def test_a_name_stays_text_in_the_diagram(cli):
    require(shutil.which("dot"), "Graphviz")
    name = '<script>"a" \\N & }'
    assert cli("diagram", "--set", f"name='{name}'", "--out", "a.svg").status == 0
    texts = [text.strip() for text in ElementTree.parse("a.svg").getroot().itertext()]
    assert {name, "AttitudeController"} < set(texts)


def test_without_graphviz_the_text_is_written(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    result = cli("diagram")
    assert result.status == 0
    assert "not installed" in result.err
    assert "link_controller_3" in Path("figure_eight.dot").read_text()


def test_a_recording_is_bounded(paper_flight):
    columns = dict(paper_flight.columns, t=500 * paper_flight.time)
    assert len(recording_html(dl.FlightLog(paper_flight.scenario, columns))) < 10e6


def test_figures_have_units_and_the_logs_values(paper_flight):
    figures = paper_flight.figures()
    assert all("(" in axes.get_ylabel() for figure in figures.values() for axes in figure.axes)
    drawn = figures["tension"].axes[0].lines[-1].get_ydata()
    np.testing.assert_array_equal(drawn, paper_flight["vehicle3_tension"])


@pytest.mark.slow
def test_a_failed_flight_is_drawn_again(cli):
    cli("run", "--set", "truth.payload_mass_scale=40", "--out", "a", "--no-report")
    assert cli("report", "a").status == 0
    assert "Flight diverged at t =" in Path("a/report.html").read_text()


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("log.csv", lambda text: text[:-900], "is empty"),
        ("log.csv", lambda text: text[: text.rindex("\n", 0, -1)], "cut short"),
        (
            "log.csv",
            lambda text: text.replace("payload_x", "x"),
            "log.csv:1: has no column payload_x",
        ),
        ("log.csv", lambda text: text.replace("\n0.02,", "\nabc,"), "log.csv:4: column t must be"),
        ("log.csv", lambda text: "", "has no rows"),
        ("summary.json", lambda text: text[:20], "is not valid JSON"),
        ("summary.json", lambda text: text.replace('"version": 1', '"version": 9'), "is 9"),
        ("scenario.yaml", lambda text: "[", "scenario.yaml:1"),
    ],
)
def test_a_damaged_folder_is_explained(cli, name, damage, message):
    path = dl.save_flight(dl.simulate(paper(duration=0.1)), "a", report=False) / name
    path.write_text(damage(path.read_text()))
    result = cli("report", "a")
    assert result.status == 2
    assert message in result.err


def test_a_busy_port_is_explained(cli):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        result = cli("run", "--meshcat", "--port", port)
    assert result.status == 2
    assert f"cannot listen on port {port}" in result.err
