"""Files that each format version wrote. They must always open, so they are never regenerated."""

import inspect
import shutil
from pathlib import Path

import numpy as np
import pytest

import drake_lift as dl

V1, V2 = (Path(__file__).with_name(name) for name in ("v1", "v2"))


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
    assert log.status == "completed"
    assert "damaged in one place" in log.notes[-1]
    np.testing.assert_array_equal(log.payload.position[-1], whole.payload.position[-1])


def test_a_protocol_1_log_opens():
    log = dl.replay(V1 / "flight.lcmlog")
    assert log.status == "completed"
    assert log.scenario.name == "point_mass"
    assert log.time[-1] == 0.1
    np.testing.assert_allclose(log.payload.position[0], [1, 0, 1])


@pytest.mark.parametrize("name", ["flight", "mission"])
def test_a_version_2_flight_opens_and_repeats(name):
    stored = dl.load_flight(V2 / name)
    again = dl.simulate(stored.scenario)
    assert stored.status == "completed"
    for column, values in stored.columns.items():
        np.testing.assert_allclose(again[column], values, rtol=1e-6, atol=1e-7, err_msg=column)


@pytest.mark.slow
def test_a_version_2_sweep_opens_and_goes_on_as_a_new_one_would(tmp_path):
    folder = shutil.copytree(V2 / "sweep", tmp_path / "sweep")
    stored, scenario = dl.load_sweep(folder), dl.load_scenario(folder)
    options = {"vary": {"truth.payload_mass_scale": (0.8, 1.2)}, "workers": 1}
    anew = dl.sweep(scenario, tmp_path / "anew", runs=3, report=False, **options)
    np.testing.assert_allclose(anew["position_rmse"], stored["position_rmse"], rtol=1e-6)
    resumed = dl.sweep(scenario, folder, runs=4, report=False, **options)
    assert resumed["position_rmse"][:3].tolist() == stored["position_rmse"].tolist()
    assert resumed["status"].tolist() == ["completed"] * 4


def _arguments(function):
    """As api.txt has them: `*` if it goes by keyword alone, and `=` if it has a default."""
    function = function.__init__ if inspect.isclass(function) else function
    return [
        f"{'*' if p.kind == p.KEYWORD_ONLY else ''}{name}{'' if p.default is p.empty else '='}"
        for name, p in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def test_every_released_name_and_argument_is_still_there():
    for line in (V2 / "api.txt").read_text("utf-8").splitlines():
        name, is_called, listed = line.removesuffix(")").partition("(")
        first, _, member = name.partition(".")
        thing = getattr(dl, first)
        fields = {
            **getattr(thing, "model_fields", {}),
            **getattr(thing, "__dataclass_fields__", {}),
        }
        assert not member or member in fields or hasattr(thing, member), name
        if is_called:
            old = listed.split(", ") if listed else []
            new = _arguments(getattr(thing, member) if member else thing)
            by_place = [word.strip("=") for word in old if word[0] != "*"]
            assert [word.strip("=") for word in new[: len(by_place)]] == by_place, name
            assert {word.strip("*=") for word in old} <= {word.strip("*=") for word in new}, name
            assert all(word in old or word.endswith("=") for word in new), name
