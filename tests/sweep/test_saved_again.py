"""A sweep's runs.csv, after a spreadsheet and its user."""

import csv
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_equal

import drake_lift as dl

STORED = Path(__file__).parents[1] / "stored/v1/sweep"


def edited(folder, edit):
    shutil.copytree(STORED, folder)
    with (folder / "runs.csv").open() as file:
        rows = edit(list(csv.DictReader(file)))
    with (folder / "runs.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return dl.load_sweep(folder)


def each(name, change):
    return lambda rows: [row | {name: change(row[name])} for row in rows]


def second(name, cell):
    return lambda rows: [rows[0], rows[1] | {name: cell}, *rows[2:]]


HARMLESS = {
    "capitals": each("status", str.title),
    "a row twice": lambda rows: [*rows, rows[0]],
    "the header twice": lambda rows: [rows[0], {name: name for name in rows[0]}, *rows[1:]],
    "a grouped seed": each("seed", lambda seed: f"{int(seed):,}"),
    "a seed with points": each("seed", lambda seed: f"{int(seed):,}".replace(",", ".")),
    "a rounded seed": each("seed", lambda seed: f"{int(seed):.2E}"),
    "a cleared seed": second("seed", ""),
    "runs with decimals": each("run", lambda run: f"{run}.000"),
    "labels": lambda rows: [{"label": f"#{row['run']}"} | row for row in rows],
}


@pytest.mark.parametrize("case", HARMLESS)
def test_what_loses_nothing_gives_the_clean_result(tmp_path, case):
    assert_equal(edited(tmp_path / "s", HARMLESS[case]).columns, dl.load_sweep(STORED).columns)


def test_a_run_may_have_a_thousands_separator(tmp_path):
    assert edited(tmp_path / "s", second("run", "1,000"))["run"][1] == 1000


@pytest.mark.parametrize(
    ("name", "cell", "cause"),
    [
        ("settled_position_rmse", "", "settled_position_rmse is empty"),
        ("max_thrust", "", "max_thrust is empty"),
        ("duration", "#VALUE!", "duration is '#VALUE!'"),
        ("status", "", "status is empty"),
        ("status", "complete", "status is 'complete'"),
        ("run", "", "run is empty"),
        ("run", "1", "run 1 is on line 2 too"),
    ],
)
def test_any_other_cell_is_named(tmp_path, name, cell, cause):
    with pytest.raises(dl.InputError, match=f"runs.csv:3: {cause}"):
        edited(tmp_path / "s", second(name, cell))
