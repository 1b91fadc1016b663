"""Runs the files `inside_*.py`, whose tests open sockets, in a network of their own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import require
from private_network import available, isolated

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", sorted(path.name for path in HERE.glob("inside_*.py")))
def test_inside(name, tmp_path):
    require(available(), "a network namespace, from unshare and ip")
    options = "-q", "-p", "no:cacheprovider", "--basetemp", tmp_path / "inside"
    result = subprocess.run(
        isolated(sys.executable, "-m", "pytest", *options, HERE / name),
        env=os.environ | {"SHARED_CACHE": os.environ["XDG_CACHE_HOME"]},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert result.returncode == 0, result.stdout + result.stderr
