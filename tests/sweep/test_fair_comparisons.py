"""Variants that share their seeds and gains, and the tables that compare them."""

import csv
import io
import json
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pypdf
import pytest
from helpers import paper, ready_made, require
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import drake_lift as dl
from drake_lift._studies.log import flight_log
from drake_lift._studies.sweep.campaign import Campaign, Variations
from drake_lift._studies.sweep.worker import fly_runs

GUSTY = paper(duration=2, wind__gust=1)
QUICK = {"workers": 1, "report": False}
SWITCH = {"control.adaptive": [True, False]}
MASS = {"truth.payload_mass_scale": (0.8, 1.2)}
ERROR = "settled_position_rmse"
STORED = Path(__file__).parents[1] / "stored"
HOSTILE = r"=1+1 | <b>$\x$ 50% a_b & {c} θ̄ é ą 中"


@pytest.fixture(scope="module")
def ablation(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ablation")
    return dl.sweep(GUSTY, folder, grid=SWITCH, vary=MASS, seeds=6, **QUICK)


def alone(scenario, sweep, row):
    keys = {key: sweep[key].tolist()[row] for key in (*sweep.keys, "seed")}
    return dl.simulate(scenario.with_keys(keys), engine="compiled").summary[ERROR]


def edited(sweep, folder, edit):
    """A copy of a sweep, with each row of its runs.csv changed in place by `edit`."""
    shutil.copytree(sweep.folder, folder)
    rows = list(csv.DictReader(io.StringIO((folder / "runs.csv").read_text())))
    with (folder / "runs.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | edit(row) for row in rows)
    return dl.load_sweep(folder)


@pytest.mark.slow
def test_variants_share_their_seeds_and_drawn_values(ablation):
    assert ablation["control.adaptive"].tolist() == [True, False] * 6
    for key in ("seed", *MASS):
        assert_array_equal(ablation[key][::2], ablation[key][1::2])
        assert len(set(ablation[key])) == 6


@pytest.mark.slow
def test_variants_share_one_set_of_gains_unless_each_is_to_be_designed(ablation, tmp_path):
    each = dl.sweep(GUSTY, tmp_path, grid=SWITCH, vary=MASS, gains="each", **QUICK)
    fixed = GUSTY.with_gains(dl.design_gains(GUSTY))
    assert ablation[ERROR][5] == pytest.approx(alone(fixed, ablation, 5))
    assert each[ERROR][1] == pytest.approx(alone(GUSTY, each, 1))
    assert each[ERROR][1] != pytest.approx(ablation[ERROR][1], rel=0.01)
    assert ablation.summary["gains"] == "shared"
    assert each.summary["gains"] == "each"
    assert not dl.compare(ablation).differences["gains"]
    assert "k_x" in dl.compare(each).differences["gains"]
    assert r"differ in these gains: k\_x" in dl.compare(each).table()


@pytest.mark.slow
def test_a_grid_of_numbers_keeps_a_seed_and_a_design_for_each_run(tmp_path):
    grid = {"payload.mass": [1, 3]}
    plain = dl.sweep(GUSTY, tmp_path / "a", grid=grid, **QUICK)
    assert plain["seed"].tolist() == [522157081, 979463408]  # As the stored sweeps have them.
    assert plain[ERROR][1] == pytest.approx(alone(GUSTY, plain, 1))
    assert json.loads((tmp_path / "a/sweep.json").read_text())["version"] == 1
    assert "share no seed" in dl.compare(plain).warnings[0]
    assert len(dl.compare(plain).statistics) == 2

    shared = dl.sweep(GUSTY, tmp_path / "b", grid=grid, gains="shared", **QUICK)
    fixed = GUSTY.with_gains(dl.design_gains(GUSTY))
    assert shared[ERROR][1] == pytest.approx(alone(fixed, shared, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("control.law", "auto,paper"),
        ("control.boxes.error_limiter", "true,false"),
        ("control.rate", "500,continuous"),
    ],
)
def test_the_command_takes_words_and_its_worst_run_repeats(cli, key, words):
    options = ["--set", "duration=2", "--workers", 1, "--out", "a"]
    result = cli("sweep", "--vary", f"{key}={words}", *options)
    assert result.status == 0
    assert "the same for each variant" in result.out
    assert "the same for every run" in result.out
    assert ("ignores them" in result.err) == (key == "control.law")
    sweep = dl.load_sweep("a")
    assert list(sweep.summary["variants"]) == [f"{key}={word}" for word in words.split(",")]
    assert sweep[ERROR][0] != sweep[ERROR][1]
    _, *arguments, _ = shlex.split(sweep.summary["worst_command"])
    repeated = json.loads(cli(*arguments, "--json", "--no-report").out)
    assert repeated[ERROR] == pytest.approx(sweep[ERROR].max())


@pytest.mark.slow
def test_a_variant_that_the_shared_gains_cannot_hold_shows_as_failed(tmp_path):
    scenario = paper(wind__gust=0.2)
    sweep = dl.sweep(scenario, tmp_path, grid=SWITCH, seeds=2, **QUICK)
    assert sweep["status"].tolist() == ["completed", "diverged"] * 2
    comparison = dl.compare(sweep, labels=["on", "off"])
    assert comparison.statistics["off"]["failed"] == 2
    assert comparison.statistics["off"]["mean"] is None
    assert comparison.statistics["off − on"]["averaged"] == 0
    assert "(2 of 2 failed)" in str(comparison.figures()["variants"].axes[0].get_yticklabels())


def test_a_paired_sweep_resumes_with_its_own_gains_after_a_spreadsheet_saved_it(ablation, tmp_path):
    def german(row):
        return {"control.adaptive": {"true": "WAHR", "false": "FALSCH"}[row["control.adaptive"]]}

    folder = edited(ablation, tmp_path / "a", german).folder
    stored = dl.load_scenario(folder).with_keys({"control.gains.k_x": 3.25})  # As if designed so.
    text = (folder / "scenario.yaml").read_text()
    k_x = f"k_x: {dl.design_gains(GUSTY).k_x}"
    (folder / "scenario.yaml").write_text(text.replace(k_x, "k_x: 3.25"))
    more = dl.sweep(GUSTY, folder, grid=SWITCH, vary=MASS, seeds=7, **QUICK)
    assert_array_equal(more[ERROR][:12], ablation[ERROR])
    assert more["control.adaptive"].tolist() == [True, False] * 7
    assert more[ERROR][12] == pytest.approx(alone(stored, more, 12))
    with pytest.raises(dl.InputError, match="holds another sweep"):
        dl.sweep(GUSTY, folder, grid=SWITCH, vary=MASS, seeds=7, gains="each", **QUICK)


def test_a_run_far_from_its_path_is_never_a_success_without_a_word(cli):
    command = ["sweep", STORED / "v2/sweep", "--vary", "truth.payload_mass_scale=0.8:1.2"]
    shutil.copytree(STORED / "v2/sweep", "a")
    result = cli(*command, "--runs", 3, "--out", "a")
    assert "3 of 3 runs completed: 100.0%" in result.out
    assert "completed, however far from its path" in result.out
    assert "3 of the 3 runs that count as successes had a settled RMSE over 100 mm" in result.err
    assert "verdict good" not in Path("a/report.html").read_text()

    result = cli(*command, "--runs", 3, "--out", "a", "--fail-above", 1.144)
    assert "2 of 3 runs completed within 1.14 m" in result.out
    assert "a settled RMSE of at most 1.14 m" in Path("a/report.html").read_text()
    assert dl.load_sweep("a").succeeded.tolist() == [True, False, True]
    assert dl.load_sweep("a", fail_above=1).summary["success_rate"] == 0


def test_the_statistics_are_scipys(ablation):
    on, off = ablation[ERROR][::2], ablation[ERROR][1::2]
    found = dl.compare(ablation, labels=["on", "off"]).statistics
    tests = {
        "on": (on, stats.ttest_1samp(on, 0)),
        "off": (off, stats.ttest_1samp(off, 0)),
        "off − on": (off - on, stats.ttest_rel(off, on)),
    }
    for label, (values, test) in tests.items():
        assert found[label]["mean"] == pytest.approx(stats.tmean(values))
        assert found[label]["deviation"] == pytest.approx(stats.tstd(values))
        assert_allclose([found[label]["low"], found[label]["high"]], test.confidence_interval())


def test_failed_runs_are_counted_and_the_others_stay_paired(ablation, tmp_path):
    def spoil(row):
        return {"status": "diverged"} if row["run"] in ("1", "4") else {}

    sweep = edited(ablation, tmp_path / "a", spoil)
    on, off = sweep[ERROR][4::2], sweep[ERROR][5::2]
    comparison = dl.compare(sweep, labels=["on", "off"], fail_above=10)
    *_, row = csv.DictReader(io.StringIO(comparison.table("csv")))
    assert [row[name] for name in ("Runs", "Failed", "Averaged")] == ["6", "2", "4"]
    assert float(row["CI low"]) == pytest.approx(
        1000 * stats.ttest_rel(off, on).confidence_interval().low
    )
    assert row["Counted as a success"] == "completed, with a settled RMSE of at most 10 m"
    for format in ("markdown", "latex"):
        assert "off: 1 of 6 runs did not complete, and are left out" in comparison.table(format)
    strict = dl.compare(sweep, labels=["on", "off"], fail_above=1e-6).statistics["on"]
    assert strict["failed"] == 6
    assert strict["averaged"] == 5


def test_separate_sweeps_are_paired_by_seed_if_they_last_as_long(ablation, tmp_path):
    heavy = dl.sweep(GUSTY.with_keys({"payload.mass": 2}), tmp_path / "heavy", runs=3, **QUICK)
    comparison = dl.compare([ablation, heavy], labels=["on", "off", "heavy"])
    difference = comparison.statistics["heavy − on"]
    assert difference["mean"] == pytest.approx(np.mean(heavy[ERROR] - ablation[ERROR][:6:2]))
    assert comparison.differences["keys"]["payload.mass"] == {
        "on": "1.5",
        "off": "1.5",
        "heavy": "2",
    }

    longer = edited(heavy, tmp_path / "longer", lambda row: {"duration": 4})
    comparison = dl.compare([heavy, longer])
    assert list(comparison.statistics) == ["heavy", "longer"]
    assert "differ in length" in comparison.warnings[0]


@pytest.mark.slow
def test_seeds_that_change_nothing_are_pointed_out_and_repeats_count_once(tmp_path):
    grid = {"seed": [1, 2], **SWITCH}
    comparison = dl.compare(dl.sweep(paper(duration=0.5), tmp_path, grid=grid, runs=8, **QUICK))
    assert "every seed gave the same" in comparison.warnings[0]
    runs = {label: own["runs"] for label, own in comparison.statistics.items()}
    assert runs == {"adaptive=true": 2, "adaptive=false": 2, "adaptive=false − true": 2}


@pytest.mark.slow
def test_the_command_writes_a_table_that_latex_compiles_with_labels_as_text(cli, ablation):
    labels = ["--label", "[a] *b", "--label", HOSTILE]
    with pytest.warns(dl.InputWarning, match="font lacks"):  # Matplotlib's font has no Chinese.
        dl.compare(ablation, labels=labels[1::2]).save("c")
    result = cli("compare", ablation.folder, *labels, "--format", "csv", "--out", "d")
    assert [row[0] for row in csv.reader(io.StringIO(result.out))][2] == f"'{HOSTILE}"
    assert "control.adaptive" in result.err
    assert "<b>" not in Path("d/report.html").read_text()
    assert r"<b>$\x$" in pypdf.PdfReader("d/figures/variants.pdf").pages[0].extract_text()

    require(shutil.which("pdflatex"), "pdflatex")
    Path("a.tex").write_text(
        r"\documentclass{article}\begin{document}\input{d/table}\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "a"], check=True, stdin=subprocess.DEVNULL)
    text = pypdf.PdfReader("a.pdf").pages[0].extract_text()
    assert "50%" in text
    assert f"{1000 * ablation[ERROR][::2].mean():.0f}"[:2] in text.replace(".", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "control.law=auto,papr"], "'auto' or 'paper'"),
        (["--vary", "control.adaptive=true:false"], "must be KEY="),
        (["--seeds", 2, "--runs", 4], "and not both"),
        (["--seeds", 0], "seeds: must be from 1"),
        (["--fail-above", -1], "must be positive"),
    ],
)
def test_a_bad_wish_for_variants_exits_2(cli, arguments, message):
    result = cli("sweep", *arguments, "--out", "a")
    assert result.status == 2
    assert message in result.err
    assert not Path("a").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": ["one"]}, "one for each of the 2 variants: adaptive=true"),
        ({"metric": "max_trust"}, "Did you mean max_thrust"),
        ({"window": (1, 2)}, "keeps no logs"),
    ],
)
def test_a_bad_wish_for_a_comparison_is_explained(ablation, options, message):
    with pytest.raises(dl.InputError, match=message):
        dl.compare(ablation, **options)


def test_a_run_does_not_work_out_its_departures(monkeypatch):
    monkeypatch.delattr(flight_log, "departures_of")
    keys = ready_made("paper", duration=0.1).model_dump(exclude_none=True)
    (row,) = fly_runs(Campaign(keys, None, Variations({}, {}, 0), "compiled", None), [1])
    assert row["status"] == "completed"
