"""Adds Meshcat to a diagram with one call, and flies it in real time."""

import sys

from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder

import drake_lift as dl

scenario = dl.load_scenario("figure_eight")
meshcat = dl.start_meshcat()

builder = DiagramBuilder()
loop = builder.AddSystem(dl.make_closed_loop(scenario))
ports = (loop.GetOutputPort(name) for name in ("team_state", "reference", "tensions"))
dl.add_meshcat(builder, scenario, meshcat, *ports)
simulator = Simulator(builder.Build())
simulator.set_target_realtime_rate(1.0)

if sys.stdin.isatty():
    input(f"Open {meshcat.web_url()}, then press Enter.")
simulator.AdvanceTo(float(sys.argv[1]) if len(sys.argv) > 1 else scenario.duration)
