"""The closed loop: a reference, the controller and the simulated team."""

from collections.abc import Mapping

from pydrake.systems.framework import Diagram, OutputPort, System
from pydrake.trajectories import Trajectory

from drake_lift._diagram.boxes.lyapunov import LyapunovFunction
from drake_lift._diagram.boxes.reference_source import (
    FormationSource,
    PathShift,
    PreviewSource,
    ReferenceSource,
)
from drake_lift._diagram.rig.parts import Parts, initial_state
from drake_lift._diagram.rig.structure import Structure
from drake_lift._diagram.wiring.builder import Replacements, Wiring
from drake_lift._diagram.wiring.controller import wire_controller
from drake_lift._diagram.wiring.ports import inputs, output, outputs
from drake_lift._diagram.wiring.schematic import Addition, numbered
from drake_lift._diagram.wiring.simulated_team import wire_simulated_team
from drake_lift._laws.compensation.feedforward import Preview
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Reference


def wire_closed_loop(
    parts: Parts,
    gains: Gains,
    replacements: Replacements | None = None,
    additions: Mapping[str, Addition] | None = None,
    trajectory: Trajectory | None = None,
    into: Diagram | None = None,
    steering: System | None = None,
) -> Diagram:
    """See `make_closed_loop`. The output of `steering` is for a PathShift."""
    (rig, world, course), wiring = parts, Wiring("closed_loop", replacements)
    shifts = steering and wiring.add("steering", steering).get_output_port()

    def steered(source: System, port: str) -> OutputPort:
        if shifts is None:
            return output(source, port)
        shift = PathShift(Preview() if port == "preview" else Reference())
        wiring.add(
            f"steered_{source.get_name()}", shift, signal=output(source, port), shifts=shifts
        )
        return shift.get_output_port()

    path, initial = trajectory or course.motion, initial_state(rig, world.truth, course)
    source = wiring.add("trajectory", ReferenceSource(path, period=rig.period))
    reference = followed = steered(source, "reference")
    team = wiring.add("team", wire_simulated_team(rig, world, initial, replacements))
    formed = course.has_formation and trajectory is None and "trajectory" not in wiring.replaced
    controller = wire_controller(
        rig, gains, course.mission, replacements, additions, formation=formed
    )
    controller = wiring.add("controller", controller, team_state=output(team, "measured_state"))
    is_known = "trajectory" not in wiring.replaced  # Nobody knows what a user's will ask for next.
    wants_approach = is_known and trajectory is None and Structure.of(rig, gains).approach
    if wants_approach and (approach := course.approach):
        path, source = approach, ReferenceSource(approach, period=rig.period)
        followed = steered(wiring.add("approach", source), "reference")
    wiring.connect(controller, reference=followed)
    if is_known and controller.HasInputPort("preview"):
        source = wiring.add("preview", PreviewSource(path, gains, period=rig.period))
        wiring.builder.Connect(steered(source, "preview"), controller.GetInputPort("preview"))
    if formed and controller.HasInputPort("formation"):
        source = wiring.add("formation", FormationSource(course.motion, period=rig.period))
        wiring.connect(controller, formation=output(source, "formation"))
    wiring.connect(team, commands=output(controller, "commands"))
    if team.HasInputPort("reference"):  # A true disturbance may depend on it.
        wiring.offer(team, reference=reference)
    ports = {"reference": reference, **outputs(team), **outputs(controller)}
    if rig.control.is_printed and {"link_demands", "loads"} <= ports.keys():
        ports["lyapunov"] = _lyapunov(wiring, parts, gains, ports)
    wiring.export(**ports)
    return wiring.build(into)


def _lyapunov(
    wiring: Wiring, parts: Parts, gains: Gains, ports: dict[str, OutputPort]
) -> OutputPort:
    team = parts.rig.team
    names = [("true_payload_force_theta", "payload_force_theta")]
    names += [("true_payload_moment_theta", "payload_moment_theta")]
    names += [
        ("true_vehicle_force_theta", own) for own in numbered("vehicle#_force_theta", team.count)
    ]
    pairs = {
        k: (ports[true], ports[own])
        for k, (true, own) in enumerate(names)
        if true in ports and own in ports and ports[true].size() == ports[own].size()
    }
    sizes = {k: true.size() for k, (true, _) in pairs.items()}
    box = wiring.add("lyapunov", LyapunovFunction(team, parts.world.truth, gains, sizes))
    if pairs:
        true_thetas, thetas = zip(*pairs.values(), strict=True)
        wiring.connect(box, true_thetas=wiring.join("true_thetas", true_thetas))
        wiring.connect(box, thetas=wiring.join("thetas", thetas))
    wiring.connect(box, **{name: ports[name] for name in inputs(box).keys() & ports.keys()})
    return output(box, "lyapunov")
