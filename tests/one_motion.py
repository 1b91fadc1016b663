"""One motion, and the means to write it as a table and read it as a path."""

import re
import warnings

import numpy as np
import pytest
from helpers import ready_made
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

T = np.arange(201) / 50
X = np.column_stack([1 + 0.3 * T, 0.5 - 0.1 * T, 1 + 0.05 * T**2])
ANGLES = np.column_stack([0.1 + 0 * T, -0.05 * T, 0.3 * T])
R = Rotation.from_euler("xyz", ANGLES)
Q = R.as_quat()
EPOCH = 1_760_000_000


def table(*columns):
    parts = [[[cell] if np.isscalar(cell) else list(cell) for cell in own] for own in columns]
    rows = ([cell for part in row for cell in part] for row in zip(*parts, strict=True))
    return "".join(
        ",".join(f"{c:.9f}" if isinstance(c, float) else str(c) for c in r) + "\n" for r in rows
    )


def same(value):
    return [value] * len(T)


def as_a_spreadsheet_saves(text):
    rows = [line.split(",") for line in text.splitlines()]
    width = max(map(len, rows))
    numbers = [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]
    return "".join(";".join(row + [""] * (width - len(row))) + "\r\n" for row in numbers).encode(
        "utf-8-sig"
    )


def read(path, content=None, **keys):
    """The scenario, and all its warnings."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = ready_made(
            "triangle_circle", trajectory={"type": "file", "path": str(path), **keys}
        )
    return scenario, " ".join(str(warning.message) for warning in caught)


def assert_is_the_motion(scenario, atol=1e-4):
    assert scenario.motion.end == pytest.approx(4, abs=1e-5)
    assert_allclose(scenario.motion.sample(T)[:, 0], np.hstack([X, ANGLES]), atol=atol)
