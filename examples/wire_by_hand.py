"""Builds the closed loop box by box, with a plain LeafSystem in place of the trajectory."""

import numpy as np
from pydrake.systems.framework import DiagramBuilder, LeafSystem
from pydrake.systems.primitives import ConstantVectorSource, Demultiplexer, Multiplexer

import drake_lift as dl


class Setpoint(LeafSystem):
    """Asks the payload to be at one place."""

    def __init__(self, position):
        super().__init__()
        value = dl.Reference(position=np.array(position)).to_vector()
        self.DeclareVectorOutputPort("reference", len(value), lambda _, y: y.SetFromVector(value))


scenario = dl.load_scenario("figure_eight", {"duration": 8})
team, gains, n = scenario.team, dl.design_gains(scenario), scenario.team.count
builder = DiagramBuilder()


def connect(system, **sources):
    for name, source in sources.items():
        builder.Connect(source, system.GetInputPort(name))
    return system


def add(system, **sources):
    return connect(builder.AddSystem(system), **sources)


def split(port, count):
    parts = add(Demultiplexer(port.size(), port.size() // count), u0=port)
    return [parts.get_output_port(i) for i in range(count)]


def join(ports):
    inputs = {f"u{i}": port for i, port in enumerate(ports)}
    return add(Multiplexer([port.size() for port in ports]), **inputs).get_output_port()


loads = add(ConstantVectorSource(scenario.disturbance.loads(n).to_vector())).get_output_port()
plant = add(dl.Plant(team, scenario.initial_state), loads=loads)
state = plant.GetOutputPort("team_state")
payload, *vehicles = split(state, n + 1)
links = add(dl.LinkKinematics(team), team_state=state).get_output_port()
reference = add(Setpoint([0.5, -4.5, 0.5])).get_output_port()

tracking = {"payload_state": payload, "reference": reference}
force = add(dl.PayloadForceEstimator(team, gains), **tracking).GetOutputPort("estimate")
moment = add(dl.PayloadMomentEstimator(team, gains), **tracking).GetOutputPort("estimate")
outer = add(dl.PayloadController(team, gains), link_states=links, **tracking)
demands = outer.get_output_port()

commands, estimates = [], []
for i, (link, demand) in enumerate(zip(split(links, n), split(demands, n), strict=True)):
    own = {"link_state": link, "link_demand": demand}
    estimator = dl.VehicleForceEstimator(team, gains, i)
    add(estimator, vehicle_state=vehicles[i], **own, **tracking)
    estimates.append(estimator.GetOutputPort("estimate"))
    middle = add(dl.LinkController(team, gains, i), force_estimate=estimates[i], **own)
    inner = dl.AttitudeController(team, gains, i)
    add(inner, vehicle_state=vehicles[i], force=middle.get_output_port())
    commands.append(inner.GetOutputPort("command"))

connect(
    outer, force_estimate=force, moment_estimate=moment, vehicle_force_estimates=join(estimates)
)
connect(plant, commands=join(commands))
builder.ExportOutput(state, "team_state")
builder.ExportOutput(reference, "reference")

log = dl.simulate(scenario, builder.Build())
print(f"Final error: {1000 * log.position_error[-1]:.1f} mm")
