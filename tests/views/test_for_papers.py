"""Videos, comparisons, figures for print, and what a notebook shows."""

import csv
import io
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pypdf
import pytest
from engines import ring
from helpers import paper, ready_made, require
from matplotlib.figure import Figure
from PIL import Image

import drake_lift as dl
from drake_lift._studies.views.film_set import FilmSet

HOSTILE = r"=1+1 | <b>$\x$ 50% a_b & {c}"


@pytest.fixture(scope="module")
def flights():
    heavy = paper(truth__payload_mass_scale=40)
    return {"light": dl.simulate(paper(duration=2)), HOSTILE: dl.simulate(heavy)}


def share(frame, wanted):
    """Of the pixels, whose hue is near a colour's."""
    colors = np.asarray(frame, float).reshape(-1, 3) + 1
    cosines = colors @ wanted / np.linalg.norm(colors, axis=1) / np.linalg.norm(wanted)
    return np.mean(cosines > 0.995)


@pytest.mark.slow
def test_the_camera_follows_and_cables_take_the_colour_of_their_tension(paper_flight):
    columns = dict(paper_flight.columns)
    for i in (1, 2, 3):
        columns[f"vehicle{i}_tension"] = np.where(paper_flight.time < 10, 3.0, -1.0)
    film = FilmSet(replace(paper_flight, columns=columns), np.array([900, 1900]), 10.0, (480, 270))
    pulling, pushing = film.frame(0), film.frame(1)
    assert np.linalg.norm(np.diff(paper_flight.payload.position[[900, 1900]], axis=0)) > 5
    assert min(share(frame, [217, 164, 65]) for frame in (pulling, pushing)) > 0.01
    assert share(pulling, [255, 0, 255]) == 0
    assert share(pushing, [255, 0, 255]) > 0


@pytest.mark.slow
def test_a_video_lasts_as_long_as_its_flight_even_a_failed_one(cli, flights):
    dl.save_flight(flights["light"], "a", report=False)
    assert cli("video", "a", "--out", "a.MP4", "--start", 1, "--width", 321).status == 0
    assert imageio_ffmpeg.count_frames_and_secs("a.MP4")[0] == 21
    failed = flights[HOSTILE]
    path = dl.save_video(failed, "b.gif", speed=failed.time[-1] / 0.8, width=200)
    with Image.open(path) as gif:
        assert gif.size == (200, 112)
        assert gif.n_frames == 11
        assert gif.info["duration"] == 80


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "a.avi"], ".gif"),
        (["--out", "no/a.gif"], "a folder that exists"),
        (["--start", 5], "start: must be from 0 to 2"),
        (["--speed", 0.01], "would last over"),
        (["--width", 0], "width: must be"),
    ],
)
def test_a_bad_wish_for_a_video_is_explained(cli, flights, options, message):
    dl.save_flight(flights["light"], "a", report=False)
    result = cli("video", "a", *options)
    assert result.status == 2
    assert message in result.err


def test_without_opengl_or_ffmpeg_it_says_so_and_keeps_the_old_video(
    flights, tmp_path, monkeypatch
):
    (path := tmp_path / "a.gif").write_text("old")
    monkeypatch.setenv("__EGL_VENDOR_LIBRARY_FILENAMES", "none")
    with pytest.raises(dl.InputError, match="libegl1"):
        dl.save_video(flights["light"], path)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(dl.InputError, match="video extra"):
        dl.save_video(flights["light"], tmp_path / "a.mp4")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.gif", "old")]


def test_a_comparison_has_each_flights_figures_and_keeps_its_label_text(cli, flights):
    for name, log in zip("ab", flights.values(), strict=True):
        dl.save_flight(log, name, report=False)
    labels = ["--label", "light", "--label", HOSTILE]
    result = cli("compare", "a", "b", *labels, "--format", "csv", "--out", "c")
    light, heavy = csv.DictReader(io.StringIO(result.out))
    errors = np.linalg.norm(
        flights["light"].payload.position - flights["light"].reference.position, axis=1
    )
    assert float(light["RMSE (mm)"]) == pytest.approx(1000 * np.sqrt(np.mean(errors**2)))
    assert heavy["Flight"] == f"'{HOSTILE}"
    assert heavy["Status"] == "diverged"
    assert heavy["Settled RMSE (mm)"] == ""
    assert "<b>" not in Path("c/report.html").read_text() + Path("c/table.md").read_text()
    assert r"\$\textbackslash{}x\$ 50\% a\_b \& \{c\}" in Path("c/table.tex").read_text()
    (page,) = pypdf.PdfReader("c/figures/errors.pdf").pages
    assert page.mediabox.width == 3.5 * 72
    assert HOSTILE in page.extract_text()
    assert cli("compare", "a", "b", "--out", "c").status == 2
    assert cli("compare", "a").status == 2


def test_flights_of_one_name_are_told_apart(flights):
    comparison = dl.compare(flights.values())
    assert list(comparison.flights) == ["figure_eight (1)", "figure_eight (2)"]
    drawn = comparison.figures()["errors"].axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, flights["light"].position_error)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_every_figure_prints_at_any_width_and_stays_as_it_was(flights, tmp_path):
    for name, figure in flights["light"].figures().items():
        size, title = figure.get_size_inches().tolist(), figure.get_suptitle()
        (page,) = pypdf.PdfReader(dl.save_figure(figure, tmp_path / f"{name}.pdf", width=3)).pages
        assert page.mediabox.width == 216
        assert "/Type3" not in str(
            [font.get_object() for font in page["/Resources"]["/Font"].values()]
        )
        assert figure.get_size_inches().tolist() == size
        assert figure.get_suptitle() == title


def test_a_figure_of_ones_own_is_resized_and_a_slip_is_explained(flights, tmp_path):
    axes = (figure := Figure()).subplots()
    figure.colorbar(axes.scatter([1, 2], [1, 2], c=[1, 2]))
    with Image.open(dl.save_figure(figure, tmp_path / "a.png", width=2)) as picture:
        assert picture.size == (600, 450)
    (tmp_path / "sweep.json").touch()
    slips = {
        "one Matplotlib Figure": lambda: dl.save_figure({"a": figure}, tmp_path / "a.pdf"),
        "must be a Scenario": lambda: dl.check("figure_eight"),
        "no such folder": lambda: dl.save_video(tmp_path / "no", tmp_path / "no/a.gif"),
        "is a sweep's folder": lambda: dl.compare([flights["light"], tmp_path]),
    }
    for message, slip in slips.items():
        with pytest.raises(dl.InputError, match=message):
            slip()


@pytest.mark.slow
def test_each_result_is_a_short_table_and_a_dataframe(flights, tmp_path):
    scenario = paper(name="<b>", duration=3)
    log = dl.simulate(scenario)
    results = [
        (log, 301),
        (dl.sweep(scenario, tmp_path, runs=3, workers=1, report=False), 3),
        (dl.check(scenario, quick=True), 3),
        (linear := dl.linearize(scenario), len(linear.eigenvalues)),
        (certificate := dl.certify(scenario), len(certificate.conditions)),
        (dl.tune(scenario, flights=1), 5),
    ]
    for result, rows in results:
        table = ElementTree.fromstring(result._repr_html_())
        assert 1 < len(table.findall("tr")) < 15
        assert table.find(".//b") is None
        assert len(result.to_dataframe()) == rows
    np.testing.assert_array_equal(log.to_dataframe()["payload_x"], log["payload_x"])


@pytest.mark.slow
def test_the_wiring_is_no_larger_for_twelve_and_shows_the_estimator_and_the_supervisor(tmp_path):
    require(shutil.which("dot"), "Graphviz")

    def drawn(scenario, **options):
        path = dl.draw_diagram(dl.make_closed_loop(scenario), tmp_path / "a.svg", **options)
        root = ElementTree.parse(path).getroot()
        return float(root.get("height")[:-2]), {text.strip() for text in root.itertext()}

    (small, _), (large, texts) = (drawn(ring(count, 1)) for count in (3, 12))
    assert large == small
    assert "link_controller_1 … 12" in texts
    assert {"TeamEstimator", "Supervisor", "Gate"} < drawn(ready_made("narrow_crate"))[1]
    every = " ".join(drawn(paper(), ports=True)[1])
    assert "link_controller_2" in every
    assert "Demultiplexer" in every
