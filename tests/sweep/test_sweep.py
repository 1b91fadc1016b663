import gc
import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from helpers import paper

import drake_lift as dl
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._scenario.scenario import given_keys
from drake_lift._studies.sweep.campaign import FIGURES, Campaign, Variations
from drake_lift._studies.sweep.worker import fly_runs

SHORT = paper(duration=2)
MASS = {"truth.payload_mass_scale": (0.5, 12)}
COMMAND = [
    "sweep",
    "--set",
    "duration=2",
    "--vary",
    "truth.payload_mass_scale=0.5:12",
    "--seed",
    "3",
]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return dl.sweep(SHORT, tmp_path_factory.mktemp("a <b>"), vary=MASS, runs=24, seed=3, workers=1)


def table(folder):
    return Path(folder, "runs.csv").read_text()


@pytest.mark.slow
def test_a_diverging_run_is_a_row_and_the_worst_can_be_repeated(plain, cli):
    assert set(plain["status"]) == {"completed", "diverged"}
    assert plain["run"].tolist() == list(range(1, 25))
    p, z, n = plain.completed.mean(), 1.959964, 24
    half = z * np.sqrt(p * (1 - p) / n + z * z / (4 * n * n))
    wilson = (p + z * z / (2 * n) + np.array([-half, half])) / (1 + z * z / n)
    np.testing.assert_allclose(plain.summary["success_interval"], wilson, atol=1e-6)

    _, *arguments, meshcat = shlex.split(plain.summary["worst_command"])
    repeated = json.loads(cli(*arguments, "--json", "--no-report").out)
    assert meshcat == "--meshcat"
    assert repeated["position_rmse"] == pytest.approx(
        plain["position_rmse"][plain.summary["worst_run"] - 1]
    )
    page = (plain.folder / "report.html").read_text()
    assert "95% interval" in page
    assert "<b>" not in page


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_table(plain, cli):
    command = [sys.executable, "-m", "drake_lift", *COMMAND, "--runs", "5000", "--out", "a"]
    with subprocess.Popen(command, start_new_session=True) as process:
        while process.poll() is None and not (
            Path("a/sweep.json").exists() and table("a").count("\n") > 1
        ):
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGKILL)
    Path("a/runs.csv").write_text("".join(table("a").splitlines(keepends=True)[:5]) + "9,3.1,comp")
    assert cli(*COMMAND, "--runs", 24, "--workers", 2, "--out", "a", "--no-report").status == 0
    assert table("a") == table(plain.folder)
    result = cli(*COMMAND[:-1], 4, "--out", "a")
    assert result.status == 2
    assert "holds another sweep" in result.err


@pytest.mark.slow
def test_a_sweep_resumes_from_the_keys_that_a_copy_used_to_state(tmp_path):
    path = {"type": "waypoints", "points": [[0, 0, 1], [0.1, 0, 1]], "times": [0, 1]}
    base = dl.load_scenario("triangle_circle")
    scenario = dl.Scenario(payload=base.payload, vehicles=base.vehicles, trajectory=path)
    options = {"grid": {"trajectory.time_scale": [1, 2]}, "workers": 1, "report": False}
    pinned = scenario.with_keys({"duration": 1.0, "plant.links": "rigid"})
    dl.sweep(pinned, tmp_path, runs=1, **options)
    resumed = dl.sweep(scenario.replace(description="In other words"), tmp_path, runs=2, **options)
    assert resumed["duration"].tolist() == [1, 1]
    with pytest.raises(dl.InputError, match="holds another sweep"):
        dl.sweep(scenario.with_keys({"duration": 2}), tmp_path, runs=2, **options)


@pytest.mark.slow
def test_a_killed_worker_loses_nothing(plain, tmp_path):
    mark, parent = tmp_path / "died", os.getpid()

    def build(scenario):
        if os.getpid() != parent and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return dl.make_closed_loop(scenario)

    dl.sweep(
        SHORT, tmp_path / "a", vary=MASS, runs=24, seed=3, workers=1, build=build, report=False
    )
    assert mark.exists()
    assert table(tmp_path / "a") == table(plain.folder)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table(plain, tmp_path):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **options,
    ) as cluster:
        address = cluster.scheduler_address
        dl.sweep(SHORT, tmp_path, vary=MASS, runs=24, seed=3, scheduler=address, report=False)
    assert table(tmp_path) == table(plain.folder)


def test_a_cluster_with_no_workers_says_so_and_so_does_its_end(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    local = ["--host", "127.0.0.1", "--port", str(port), "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", "scheduler", "--no-dashboard", *local]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as scheduler, warnings.catch_warnings():
        said = []

        def kill_it(message, *details):
            said.append(str(message))
            threading.Timer(0.5, scheduler.kill).start()

        next(line for line in scheduler.stderr if b"Scheduler at" in line)
        warnings.simplefilter("always", dl.InputWarning)
        warnings.showwarning, address = kill_it, f"tcp://127.0.0.1:{port}"
        try:
            with pytest.raises(dl.InputError, match=r"has gone\. The runs that are done are kept"):
                dl.sweep(SHORT, tmp_path, vary=MASS, runs=4, scheduler=address, report=False)
        finally:
            scheduler.kill()
    assert "has no workers yet" in said[0]


def test_a_grid_among_objects_uses_the_simulator_and_says_so(cli):
    Path("table.urdf").write_text('<robot name="table"><link name="top"/></robot>')
    objects = "plant.objects=[{path: table.urdf}]"
    keys = ["--set", "duration=0.1", "--set", objects, "--workers", 1, "--no-report"]
    result = cli(
        "sweep", *keys, "--vary", "payload.mass=1:2:2", "--vary", "gravity=-1,9,10", "--out", "a"
    )
    assert result.status == 0
    assert "uses Drake's Simulator" in result.err
    sweep = dl.load_sweep("a")
    assert list(zip(sweep["payload.mass"], sweep["gravity"], strict=True)) == [
        (m, g) for m in (1, 2) for g in (-1, 9, 10)
    ]
    assert sweep["status"].tolist() == ["invalid", "completed", "completed"] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "vary",
    [
        {"truth.payload_mass_scale": (0.1, 30), "wind.gust": (0, 2)},  # Only the team is new.
        {"duration": (0.5, 1.5), "control.rate": (300, 500), "sensing.delay": (0, 0.06)},
    ],
)
def test_a_run_is_the_same_whatever_shares_its_pass_and_as_it_is_alone(vary):
    keys = {"duration": 1, "sensing.position_noise": 1e-4, "control.estimator": "none"}
    scenario = paper(**keys).with_gains(dl.design_gains(paper()))
    campaign = Campaign(
        given_keys(scenario), None, Variations.checked(scenario, vary, {}, 5), "compiled", None
    )
    together = fly_runs(campaign, list(range(1, 10)))
    assert fly_runs(campaign, [9, 4, 2]) == [together[8], together[3], together[1]]
    for row in together[::4]:
        alone = dl.simulate(scenario.with_keys(campaign.variations.changes(row["run"])))
        assert row["status"] == alone.status
        assert [row[k] for k in FIGURES] == pytest.approx([alone.summary[k] for k in FIGURES])


@pytest.mark.parametrize("frame", ["z_up", "z_down"])
def test_a_run_that_borrows_from_the_last_has_the_scenario_that_it_would_have_had(frame):
    base = dl.load_scenario() if frame == "z_down" else dl.load_scenario("narrow_crate")
    assert given_keys(base).get("frame", "z_up") == frame
    campaign = Campaign(given_keys(base), None, Variations({}, {}, 0), "compiled", None)
    keys = "seed", "truth.payload_center_of_mass", "disturbance.payload_force"
    last = campaign.scenario(dict(zip(keys, (1, [0, 0.01, 0], [0, 0, 0.2]), strict=True)))
    changes = dict(zip(keys, (2, [0.01, 0.02, 0.03], [0.1, 0.2, 0.3]), strict=True))
    borrowed, anew = campaign.scenario(changes, last), campaign.scenario(changes)
    assert borrowed.to_yaml() == anew.to_yaml()
    assert given_keys(borrowed) == given_keys(anew)
    with pytest.raises(dl.InputError, match=r"^seed: "):
        campaign.scenario(changes | {"seed": -1}, last)


@pytest.mark.slow
def test_a_run_leaves_no_system_behind():
    def systems():
        gc.collect()
        return sum(type(item).__mro__.count(LawSystem) for item in gc.get_objects())

    before = systems()
    fly_runs(Campaign(given_keys(SHORT), None, Variations({}, {}, 0), "compiled", None), [1, 2])
    assert systems() <= before


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("payload.mas=1:2", "Did you mean mass"),
        ("payload.mass=2:1", "LOW to HIGH"),
        ("payload.mass=a", "must be KEY="),
    ],
)
def test_a_bad_variation_exits_2(cli, vary, message):
    result = cli("sweep", "--vary", vary, "--out", "a")
    assert result.status == 2
    assert message in result.err
    assert not Path("a").exists()
