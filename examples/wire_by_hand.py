"""Wires the loop of the paper's example box by box. Run this file, or give it to a verb:

drake-lift linearize figure_eight --build examples/wire_by_hand.py:build
"""

from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import ConstantVectorSource, Demultiplexer, Multiplexer

import drake_lift as dl


class Builder(DiagramBuilder):
    """Drake's builder, with four short cuts."""

    def connect(self, system, **sources):
        for name, source in sources.items():
            self.Connect(source, system.GetInputPort(name))
        return system

    def add(self, system, **sources):
        return self.connect(self.AddSystem(system), **sources)

    def split(self, port, count):
        parts = self.add(Demultiplexer(port.size(), port.size() // count), u0=port)
        return [parts.get_output_port(i) for i in range(count)]

    def join(self, ports):
        inputs = {f"u{i}": port for i, port in enumerate(ports)}
        return self.add(Multiplexer([port.size() for port in ports]), **inputs).get_output_port()


def build(scenario):
    team, gains, n, b = scenario.team, dl.design_gains(scenario), scenario.team.count, Builder()

    # The team, and what is measured of it.
    loads = b.add(ConstantVectorSource(scenario.disturbance.loads(n).to_vector()))
    plant = b.add(dl.Plant(team, scenario.initial_state), loads=loads.get_output_port())
    state = plant.GetOutputPort("team_state")
    payload, *vehicles = b.split(state, n + 1)
    links = b.add(dl.LinkKinematics(team), team_state=state).get_output_port()

    # The path. The limiter brings it within reach while the payload is far from it.
    path = b.add(dl.ReferenceSource(scenario.motion)).get_output_port()
    limiter = b.add(dl.ErrorLimiter(gains), payload_state=payload, reference=path)
    reference = limiter.GetOutputPort("reference")
    errors = {"payload_state": payload, "reference": limiter.GetOutputPort("for_learning")}

    # The payload's controller, and its estimators.
    force = b.add(dl.PayloadForceEstimator(team, gains), **errors)
    moment = b.add(dl.PayloadMomentEstimator(team, gains), **errors)
    outer = b.add(
        dl.PayloadController(team, gains, scenario.allocation),
        payload_state=payload,
        link_states=links,
        reference=reference,
        force_estimate=force.GetOutputPort("estimate"),
        moment_estimate=moment.GetOutputPort("estimate"),
    )
    demands = b.split(outer.get_output_port(), n)

    # Each vehicle's estimator, link controller and attitude controller.
    commands, estimates = [], []
    for i, link in enumerate(b.split(links, n)):
        own = {"link_state": link, "link_demand": demands[i]}
        estimator = dl.VehicleForceEstimator(team, gains, i)
        b.add(estimator, vehicle_state=vehicles[i], **own, **errors)
        estimates.append(estimator.GetOutputPort("estimate"))
        middle = b.add(dl.LinkController(team, gains, i), force_estimate=estimates[i], **own)
        inner = dl.AttitudeController(team, gains, i)
        b.add(inner, vehicle_state=vehicles[i], force=middle.get_output_port())
        commands.append(inner.GetOutputPort("command"))

    b.connect(outer, vehicle_force_estimates=b.join(estimates))
    b.connect(plant, commands=b.join(commands))
    b.ExportOutput(state, "team_state")
    b.ExportOutput(path, "reference")
    return b.Build()


if __name__ == "__main__":
    log = dl.simulate(dl.load_scenario("figure_eight"), build=build)
    print(f"Final error: {1000 * log.position_error[-1]:.1f} mm")
