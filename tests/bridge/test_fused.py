"""`fly` with its controller in one compiled call, against the same diagram box by box."""

from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from faults import Fault
from helpers import ready_made
from pydrake.systems.framework import LeafSystem
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift._hardware import simulated_vehicles
from drake_lift._hardware.fly import control_loop

BUILD = f"{Path(__file__).parents[2] / 'examples' / 'own_box.py'}:build"


def flown(scenario, fault, build):
    """The states' stamps, which the gate reads, are on the virtual clock too."""
    world = VirtualWorld(fault)
    with mock.patch.object(simulated_vehicles, "time", SimpleNamespace(time=lambda: world.time)):
        logs = world.run(
            fly=lambda network: dl.fly(scenario, network, build=build),
            team=lambda network: dl.simulate_vehicles(scenario, network),
        )
    return logs["fly"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "build"),
    [("narrow_crate", {}, None), ("triangle_circle", {"control__rate": 125}, BUILD)],
)
def test_it_flies_the_same_also_when_the_supervisor_overrules_it(name, keys, build, monkeypatch):
    scenario = ready_made(name, duration=1.5, lcm__hold_time=0.5, **keys)
    made, fuse = [], control_loop._fused
    monkeypatch.setattr(
        control_loop, "_fused", lambda *given: made.append(fuse(*given)) or made[-1]
    )
    fused = flown(scenario, Fault("silence", 2, 0.5), build)
    monkeypatch.setenv("CC", "no-such-compiler")
    plain = flown(scenario, Fault("silence", 2, 0.5), build)
    assert made[0] is not None
    assert made[-1] is None
    assert fused.status == "stale"
    assert fused.message == plain.message
    assert list(fused.columns) == list(plain.columns)
    np.testing.assert_allclose(
        list(fused.columns.values()), list(plain.columns.values()), atol=1e-8
    )


def test_a_controller_with_a_plain_leaf_system_is_left_as_it_is():
    class Mine(LeafSystem):
        def __init__(self):
            super().__init__()
            self.DeclareVectorOutputPort("force", 3, lambda context, output: None)

    controller = dl.make_controller(dl.load_scenario(), replace={"link_controller_2": Mine()})
    assert control_loop._fused(controller, 0.002) is None
