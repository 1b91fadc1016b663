import json
from pathlib import Path

import numpy as np
import pytest

import drake_lift as dl
from drake_lift._studies.log.recorder import Recorder

SHORT = ("--set", "duration=0.5", "--no-report")


def test_run_writes_a_folder_whose_scenario_repeats_the_flight(cli):
    result = cli("run", *SHORT, "--out", "a", "--json")
    assert result.status == 0
    assert json.loads(result.out)["status"] == "completed"
    assert cli("run", "a/scenario.yaml", "--out", "b", "--no-report").status == 0
    assert Path("a/log.csv").read_text() == Path("b/log.csv").read_text()

    table = np.genfromtxt("a/log.csv", delimiter=",", names=True)
    assert len(table) == 51
    assert table["payload_y"][0] == -4.8
    assert table["vehicle2_z"][0] == 1.1
    assert {"reference_wz", "vehicle3_mz", "vehicle1_tension"} < set(table.dtype.names)


def test_run_never_overwrites(cli):
    assert [cli("run", *SHORT).status for _ in range(2)] == [0, 0]
    first, _ = Path("flights").iterdir()
    result = cli("run", *SHORT, "--out", first)
    assert result.status == 2
    assert "is not empty" in result.err


@pytest.mark.slow
def test_a_failed_flight_exits_1_with_its_log(cli):
    result = cli("run", "--set", "truth.payload_mass_scale=40", "--out", "a")
    assert result.status == 1
    assert "diverged at t =" in result.out
    assert json.loads(Path("a/summary.json").read_text())["status"] == "diverged"
    assert Path("a/figures/tension.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_keeps_the_log(cli, monkeypatch):
    add = Recorder.add

    def add_then_interrupt(self, times, values):
        add(self, times, values)
        raise KeyboardInterrupt

    monkeypatch.setattr(Recorder, "add", add_then_interrupt)
    assert cli("run", "--out", "a").status == 1
    assert json.loads(Path("a/summary.json").read_text())["status"] == "interrupted"
    assert len(Path("a/log.csv").read_text().splitlines()) > 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["figure_ate"], "Did you mean figure_eight?"),
        (["--set", "payload.mas=2"], "--set payload.mas: unknown key"),
        (["--set", "control.gains.k_x=-1"], "--set control.gains.k_x: must be positive"),
        (["--set", "vehicles[4].mass=1"], "count from 1 to 3"),
        (["--set", "payload.mass"], "must be KEY=VALUE"),
        (["--out", "/dev/null/a"], "cannot be written"),
    ],
)
def test_bad_input_exits_2(cli, arguments, message):
    result = cli("run", *arguments)
    assert result.status == 2
    assert message in result.err
    assert not Path("flights").exists()


def test_init_copies_what_list_shows(cli):
    assert "figure_eight" in [entry["name"] for entry in json.loads(cli("list", "--json").out)]
    assert cli("init", "figure_eight").status == 0
    assert dl.load_scenario("figure_eight.yaml") == dl.load_scenario("figure_eight")
    assert cli("init", "figure_eight").status == 2
