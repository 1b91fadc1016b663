"""The manual, done as a reader would do it."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jsonschema
import nbclient
import nbformat
import private_network
import pytest
from helpers import require
from PIL import Image
from ruamel.yaml import YAML

import drake_lift as dl
from drake_lift._diagram.wiring.controller import CONTROLLER, OUTPUTS, UNFED
from drake_lift._diagram.wiring.ports import INPUTS
from drake_lift._diagram.wiring.schematic import Reads
from drake_lift._scenario.files import ready_made

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
SCHEMA = json.loads((ROOT / "docs/scenario.schema.json").read_text("utf-8"))


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


@pytest.mark.slow
def test_the_tutorial_works_and_prints_what_it_says(tmp_path):
    require(private_network.available(), "a network namespace")
    page = ROOT / "docs/tutorial.md"
    for name, language in (("rig.yaml", "yaml"), ("mine.py", "python")):
        (tmp_path / name).write_text(*blocks(page, language))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        private_network.isolated("bash", "-ec", "".join(blocks(page, "sh"))),
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=1800,
    )
    assert result.returncode == 0, result.stderr[-2000:]
    assert "100 of 100 runs completed" in result.stdout
    errors = {k: dl.load_flight(tmp_path / k).position_rmse(10) for k in ("first", "team", "mine")}
    assert max(errors.values()) < 0.006
    found = dl.load_scenario(tmp_path / "better.yaml")
    assert found.payload.mass == pytest.approx(1.2 * 1.2, abs=3 * 0.035)  # Three deviations.
    assert found.vehicles[0].link_length == pytest.approx(1.3 * 1.02, abs=0.002)
    assert (found.sensing.delay, found.vehicles[0].motor_lag) == pytest.approx(
        (0.015, 0.04), abs=0.005
    )
    with Image.open(tmp_path / "mine.gif") as gif:
        assert gif.n_frames > 90


@pytest.mark.slow
def test_the_page_on_the_paper_runs_with_public_names_and_prints_what_it_says(tmp_path):
    page = ROOT / "docs/paper.md"
    code = "".join(blocks(page, "python"))
    assert not re.search(r"\b_[a-z]", code)
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1800)
    assert result.returncode == 0, result.stderr[-2000:]

    number = r"(-?\d+(?:\.\d+)?)"
    printed, shown = (
        re.split(number, text) for text in (result.stdout, "".join(blocks(page, "text")))
    )
    assert printed[::2] == shown[::2]
    assert [*map(float, printed[1::2])] == pytest.approx([*map(float, shown[1::2])], rel=0.02)
    assert len(set(dl.load_sweep(tmp_path / "with_drag")["settled_position_rmse"])) == 20
    assert (tmp_path / "ablation/table.tex").is_file()


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_tables_and_figures(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/paper.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    tables = [data["text/html"] for data in shown if "<table" in data.get("text/html", "")]
    assert len(tables) == 4
    assert sum("image/png" in data for data in shown) == 10
    assert "Stable" in tables[2]
    assert tables[3].count("completed") == 2
    assert (tmp_path / "errors.pdf").is_file()


@pytest.mark.parametrize("index", [1, 2, 3, 4, 5])
def test_each_build_of_the_python_page_flies(index):
    page, names = blocks(ROOT / "docs/python.md", "python"), {"dl": dl}
    exec("".join(page[1 : index + 1]), names)
    scenario = dl.load_scenario("triangle_circle", {"duration": 6})
    log = dl.simulate(scenario, build=names["build"])
    assert log.summary["controller"] != "stock"
    assert log.position_error.max() < 0.02


def test_the_signals_that_the_architecture_lists_are_the_controllers():
    page = (ROOT / "docs/architecture.md").read_text("utf-8").partition("| Signal |")[2]
    cells = re.findall(r"(?m)^\| (`.*?) \|", page.partition("\n\n")[0])
    read = {*INPUTS, *UNFED, *OUTPUTS.values()}
    for row in CONTROLLER.values():
        read.update(row.signals.values() if isinstance(row, Reads) else [row.signal])
    assert set(re.findall(r"`(.*?)`", " ".join(cells))) <= read


def test_the_reference_is_fresh(cli):
    for name, text in runpy.run_path(str(ROOT / "docs/write_reference.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run make reference"
    assert json.loads(cli("schema").out) == SCHEMA


@pytest.mark.slow
def test_the_schema_takes_every_scenario_that_we_have():
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    texts = [
        path.read_text("utf-8")
        for path in (*ready_made().values(), *ROOT.glob("tests/stored/**/scenario.yaml"))
    ]
    texts += [dl.load_scenario(name).to_yaml() for name in ready_made()]
    texts += [blocks(ROOT / f"docs/{page}.md", "yaml")[0] for page in ("tutorial", "scenarios")]
    for text in texts:
        jsonschema.validate(YAML(typ="safe").load(text), SCHEMA)


@pytest.mark.parametrize(
    "change",
    [
        {"payload": {"mas": 1}},
        {"vehicle_defaults": {"autopilot": "px5"}},
        {"trajectory": {"type": "hover", "amplitude": [1, 0, 0]}},
        {"control": {"gains": {"k_y": 1}}},
        {"duration": "long"},
    ],
)
def test_the_schema_refuses_what_the_package_refuses(change):
    keys = YAML(typ="safe").load(blocks(ROOT / "docs/scenarios.md", "yaml")[0]) | change
    assert not jsonschema.Draft7Validator(SCHEMA).is_valid(keys)
    with pytest.raises(dl.InputError):
        dl.Scenario(**keys)


def test_every_link_leads_somewhere():
    def anchors(page):
        titles = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
        return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}

    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page}: {file}"
            assert not anchor or anchor in anchors(target), f"{page}: {file}#{anchor}"


def test_the_readmes_picture_moves_and_is_small():
    picture = ROOT / "docs/flight.gif"
    with Image.open(picture) as gif:
        assert gif.n_frames > 50
    assert picture.stat().st_size < 3e6
