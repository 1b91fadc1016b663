"""Wires the loop of `narrow_crate` box by box: PX4-like vehicles, with late and noisy poses."""

from wire_by_hand import Builder

import drake_lift as dl


def build(scenario):
    rig, gains, n, b = scenario.team, dl.design_gains(scenario), scenario.team.count, Builder()
    allocation, period = scenario.allocation, scenario.control.period

    # The team has its autopilots, motors and sensors inside.
    team = b.add(dl.make_team(scenario))
    reference = b.add(dl.ReferenceSource(scenario.motion, period=period)).get_output_port()
    preview = b.add(dl.PreviewSource(scenario.motion, gains, period=period)).get_output_port()

    # The filter gives the present state, and what it has learned of the rig.
    estimator = dl.TeamEstimator(rig, scenario.sensing, period=period)
    b.add(estimator, measured_state=team.GetOutputPort("measured_state"))
    state = estimator.GetOutputPort("estimated_state")
    easing = dl.Easing(rig, gains, period=period)
    learned = b.add(easing, learned=estimator.GetOutputPort("learned")).get_output_port()
    payload, *vehicles = b.split(state, n + 1)
    links = b.add(dl.LinkKinematics(rig), team_state=state).get_output_port()

    # The paper's laws for the payload and the links.
    limiter = b.add(dl.ErrorLimiter(gains), payload_state=payload, reference=reference)
    near = limiter.GetOutputPort("reference")
    loads = b.add(dl.LearnedLoads(rig), learned=learned, reference=near, team_state=state)
    on_vehicles = loads.GetOutputPort("vehicle_force_estimates")
    demands = b.add(
        dl.PayloadController(rig, gains, allocation, learns=True),
        payload_state=payload,
        link_states=links,
        reference=near,
        learned=learned,
        force_estimate=loads.GetOutputPort("force_estimate"),
        moment_estimate=loads.GetOutputPort("moment_estimate"),
        vehicle_force_estimates=on_vehicles,
    ).get_output_port()
    forces = []
    each = zip(b.split(links, n), b.split(demands, n), b.split(on_vehicles, n), strict=True)
    for i, (link, demand, estimate) in enumerate(each):
        middle = dl.LinkController(rig, gains, i)
        b.add(middle, link_state=link, link_demand=demand, force_estimate=estimate)
        forces.append(middle.get_output_port())

    # What slow vehicles need added to those forces.
    feedforward = dl.Feedforward(rig, gains, allocation, learns=True)
    b.add(feedforward, reference=reference, preview=preview, learned=learned)
    plans = feedforward.get_output_port()
    correction = b.add(
        dl.Correction(rig, gains, period=period),
        forces=b.join(forces),
        team_state=state,
        link_states=links,
        link_demands=demands,
        reference=near,
        for_learning=limiter.GetOutputPort("for_learning"),
        plans=plans,
    )
    led = b.add(dl.LagCompensator(rig), forces=correction.GetOutputPort("forces"), plans=plans)

    # The autopilots are sent attitudes.
    commands = []
    for i, force in enumerate(b.split(led.get_output_port(), n)):
        inner = b.add(dl.AttitudeCommander(rig, gains, i), vehicle_state=vehicles[i], force=force)
        commands.append(inner.get_output_port())
    scaled = b.add(dl.ThrustCompensator(rig), commands=b.join(commands), learned=learned)
    sent = scaled.get_output_port()
    monitor = b.add(dl.SaturationMonitor(rig, period=period), commands=sent)

    b.connect(correction, adaptation=monitor.GetOutputPort("team_adaptation"))
    b.connect(estimator, commands=sent)
    b.connect(team, commands=sent)
    b.ExportOutput(team.GetOutputPort("team_state"), "team_state")
    b.ExportOutput(reference, "reference")
    return b.Build()


if __name__ == "__main__":
    log = dl.simulate(dl.load_scenario("narrow_crate", {"duration": 8}), build=build)
    print(f"Final error: {1000 * log.position_error[-1]:.1f} mm")
