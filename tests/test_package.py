"""The package as users get it."""

import ast
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import pytest

import drake_lift as dl

ROOT = Path(__file__).parents[1]
# Each package imports only from itself and from those before it.
LAYERS = [
    *("_model", "_compile", "_laws", "_diagram", "_design", "_scenario", "_studies"),
    *("lcmtypes", "_hardware", "_cli"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.split(".")


def test_layers_import_only_downward():
    for path in (ROOT / "drake_lift").glob("*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        for top, *rest in imports(path):
            if top == "drake_lift" and rest:
                assert LAYERS.index(rest[0]) <= LAYERS.index(layer), path
            assert top != "casadi" or layer == "_compile", path
            assert top != "pydrake" or layer not in ("_model", "_laws", "_compile"), path


def test_the_papers_laws_import_no_addition():
    for path in (ROOT / "drake_lift/_laws/paper").glob("*.py"):
        for parts in imports(path):
            if parts[:2] == ["drake_lift", "_laws"]:
                assert parts[2] in ("paper", "reference", "rigid_body"), path


def definitions(kind):
    for path in sorted((ROOT / "drake_lift").glob("_*/**/*.py")):
        tree = ast.parse(path.read_text("utf-8"))
        yield from ((path, node) for node in ast.walk(tree) if isinstance(node, kind))


def test_no_two_classes_share_a_name():
    names = Counter(node.name.lstrip("_") for _, node in definitions(ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_scenario_is_taken_apart_once_by_the_function_that_is_given_it():
    """The others make or load a new scenario, and take that apart."""
    makers = {"departures_of", "flies", "from_the_last", "_begin", "_mends", "_own_loop", "flown"}
    makers.add("_drawn")
    for path, function in definitions(ast.FunctionDef):
        calls = ast.unparse(function.body).count("take_apart(")
        is_public = function.name in dl.__all__ or "_cli" in path.parts
        assert calls <= (is_public or function.name in makers), f"{path.name}: {function.name}"


def test_every_public_name_is_documented():
    for name in dl.__all__:
        assert getattr(dl, name).__doc__, name


@pytest.mark.slow
def test_a_wheel_built_from_the_sdist_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    assert not (tmp_path / "site/diagrams").exists()

    program = (
        "import drake_lift, drake_lift._cli; assert 'site/drake_lift' in drake_lift.__file__;"
        "drake_lift._cli.main(['run', '--set', 'duration=0.1'])"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path / "site", check=True)
    assert len(list(tmp_path.glob("site/flights/*/figures/*.png"))) >= 6
