"""A disk with no room, as a limit on a file's size makes one."""

import contextlib
import resource
import shlex
from pathlib import Path

import pytest
from helpers import ready_made

import drake_lift as dl

SHORT = "triangle_circle", "--set", "duration=1"


@contextlib.contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture(scope="module")
def log():
    return dl.simulate(ready_made("triangle_circle", duration=1, log_rate=20))


def test_a_flight_says_what_was_kept(log, tmp_path):
    with files_of_at_most(10_000), pytest.raises(OSError, match="scenario was kept") as error:
        dl.save_flight(log, tmp_path)
    assert error.value.filename == str(tmp_path / "log.csv")
    assert {path.name for path in tmp_path.iterdir()} == {"log.csv", "scenario.yaml"}
    assert dl.load_scenario(tmp_path / "scenario.yaml").duration == 1


def test_an_earlier_figure_stays(log, tmp_path):
    (path := tmp_path / "a.png").write_text("earlier")
    with files_of_at_most(1000), pytest.raises(dl.InputError, match=r"a\.png: .*earlier file"):
        dl.save_figure(log.figures()["tension"], path)
    assert [own.read_text() for own in tmp_path.iterdir()] == ["earlier"]


def test_a_report_that_finds_no_room_leaves_the_flight_whole(log, cli):
    dl.save_flight(log, "f", report=False)
    with files_of_at_most(20_000):
        result = cli("report", "f")
    assert "f/figures/" in result.err
    assert "data was kept. Raise the limit" in " ".join(result.err.split())
    assert dl.load_flight("f").status == "completed"


@pytest.mark.slow
def test_a_sweep_goes_on_as_it_advises(cli):
    command = "sweep", *SHORT, *shlex.split("--workers 1 --no-report --runs")
    assert cli(*command, 40, "--out", "whole").status == 0
    assert cli(*command, 2, "--out", "cut").status == 0
    with files_of_at_most(3000):
        result = cli(*command, 40, "--out", "cut")
    assert "cut/runs.csv: File too large. The runs so far were kept" in " ".join(result.err.split())
    assert 2 < len(dl.load_sweep("cut")["run"]) < 40
    assert cli(*command, 40, "--out", "cut").status == 0
    assert Path("cut/runs.csv").read_text() == Path("whole/runs.csv").read_text()


def test_a_repeated_row_of_a_log_counts_once(log, tmp_path):
    path = dl.save_flight(log, tmp_path, report=False) / "log.csv"
    lines = path.read_text().splitlines(True)
    path.write_text("".join(lines[:6] + lines[5:]))
    assert dl.load_flight(tmp_path).time == pytest.approx(log.time)


@pytest.mark.filterwarnings("error:Glyph")
def test_a_label_in_another_script_is_warned_of_once_with_advice_that_works(log, tmp_path):
    from matplotlib import rc_context

    def legend():
        figure = next(iter(dl.compare([log, log], labels=["の", "Ж"]).figures().values()))
        figure.savefig(tmp_path / "a.png")
        return [text.get_text() for text in figure.legends[0].get_texts()]

    with pytest.warns(dl.InputWarning, match="font.family") as caught:
        assert {"?", "Ж"} <= set(legend())
    assert len({str(warning.message) for warning in caught}) == 1
    with rc_context({"font.family": ["DejaVu Sans", "STIXGeneral"]}):
        assert "の" in legend()
