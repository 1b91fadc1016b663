"""Files that each format version wrote. They must always open, so they are never regenerated."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import drake_lift as dl

V1 = Path(__file__).with_name("v1")


def test_a_version_1_flight_opens_and_repeats():
    stored = dl.load_flight(V1 / "flight")
    again = dl.simulate(stored.scenario)
    assert stored.status == "completed"
    np.testing.assert_allclose(again.vehicles.position, stored.vehicles.position, atol=1e-6)


def test_a_version_1_flight_on_cables_repeats_also_when_it_is_stored_again(tmp_path):
    stored = dl.load_flight(V1.with_name("v1_cables"))
    (tmp_path / "again.yaml").write_text(stored.scenario.to_yaml())
    again = dl.simulate(dl.load_scenario(tmp_path / "again.yaml"))
    np.testing.assert_allclose(again.vehicles.position, stored.vehicles.position, atol=1e-9)
    corrected = dl.simulate(stored.scenario.with_keys({"plant.legacy": False}))
    assert 1e-5 < np.abs(corrected.vehicles.position - stored.vehicles.position).max() < 0.05


def test_a_version_1_sweep_opens_and_resumes(tmp_path):
    folder = shutil.copytree(V1 / "sweep", tmp_path / "sweep")
    stored, vary = dl.load_sweep(folder), {"truth.payload_mass_scale": (0.8, 1.2)}
    with pytest.warns(dl.InputWarning, match="gains from an earlier design"):
        resumed = dl.sweep(dl.load_scenario(folder), folder, vary=vary, runs=3, report=False)
    assert resumed["position_rmse"].tolist() == stored["position_rmse"].tolist()
    assert stored.summary["success_rate"] == 1


def test_a_damaged_log_is_read_on(tmp_path):
    data = bytearray((V1 / "flight.lcmlog").read_bytes())
    middle, whole = len(data) // 2, dl.replay(V1 / "flight.lcmlog")
    data[middle : middle + 300] = bytes(300)
    (path := tmp_path / "damaged.lcmlog").write_bytes(data)
    log = dl.replay(path)
    assert (log.status, "damaged in one place" in log.notes[-1]) == ("completed", True)
    np.testing.assert_array_equal(log.payload.position[-1], whole.payload.position[-1])


def test_a_protocol_1_log_opens():
    log = dl.replay(V1 / "flight.lcmlog")
    assert (log.status, log.scenario.name, log.time[-1]) == ("completed", "point_mass", 0.1)
    np.testing.assert_allclose(log.payload.position[0], [1, 0, 1])
