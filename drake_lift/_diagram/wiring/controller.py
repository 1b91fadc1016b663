"""The controller, as one Diagram: each box, with what it reads.

The table is the same for every rig. `controller_boxes.py` makes those boxes that a rig has, and a
box that is left out passes its signals on unchanged.
"""

from collections.abc import Iterable, Mapping

from pydrake.systems.framework import Diagram

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.structure import Structure
from drake_lift._diagram.wiring.builder import Replacements, Wiring
from drake_lift._diagram.wiring.controller_boxes import boxes_of
from drake_lift._diagram.wiring.ports import INPUTS, outputs
from drake_lift._diagram.wiring.schematic import (
    Addition,
    Join,
    Row,
    Schematic,
    Split,
    numbered,
    reads,
)
from drake_lift._diagram.wiring.slips import warn_of_slips
from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._laws.paths.mission import Mission
from drake_lift._model.errors import InputError, brief
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, LinkDemand, LinkState

# The signals that several boxes read, each as the last box in its way gives it.
STATE = "delay_compensator.team_state"
LEARNED = "easing.learned"
PATH = "governor.reference"
REFERENCE = "error_limiter.reference"
LINKS = "link_kinematics.link_states"
DEMANDS = "payload_controller.link_demands"
CARRIED = "recovery.link_demands"
HEALTH = "loss_detector.health"
COMMANDS = "thrust_compensator.commands"
ADAPTATION = "saturation_monitor.team_adaptation"

_ESTIMATOR_READS = {
    "payload_state": "bodies.payload",
    "reference": "error_limiter.for_learning",
    "adaptation": ADAPTATION,
}
_ESTIMATES = {
    name: f"learned_loads.{name}"
    for name in ("force_estimate", "moment_estimate", "vehicle_force_estimates")
}
_OF_THE_LINK = {"vehicle_state": "bodies.#", "link_state": "links.#", "link_demand": "demands.#"}

CONTROLLER: dict[str, Row] = {
    # What the team is doing, and what it would do on the path.
    "loss_detector": reads(
        measured_state="team_state",
        team_state=STATE,
        commands=COMMANDS,
        deliveries="deliveries",
        adaptation="adaptation",
        orders="orders",
    ),
    "team_estimator": reads(
        measured_state="team_state",
        commands=COMMANDS,
        adaptation="adaptation",
        deliveries="deliveries",
        orders="orders",
        overruling="overruling",
        unsure="surveyor.unsure",
        health=HEALTH,
    ).passing(estimated_state="measured_state"),
    "easing": reads(learned="team_estimator.learned"),
    "governor": reads(
        reference="reference",
        preview="preview",
        forces="recovery.forces",
        learned=LEARNED,
    ),
    "planner": reads(
        reference=PATH,
        preview="governor.preview",
        formation="formation",
        attached="attached",
        learned=LEARNED,
    ),
    "delay_compensator": reads(
        team_state="team_estimator.estimated_state", reference=PATH, plans="planner.plans"
    ),
    "bodies": Split(STATE, BodyState.size(), has_payload=True),
    "link_kinematics": reads(team_state=STATE),
    "links": Split(LINKS, LinkState.size()),
    # What the payload asks of the links, and they of the vehicles.
    "error_limiter": reads(payload_state="bodies.payload", reference=PATH).passing(
        for_learning="reference"
    ),
    "payload_controller": reads(
        payload_state="bodies.payload",
        link_states=LINKS,
        reference=REFERENCE,
        formation="formation",
        attached="attached",
        learned=LEARNED,
        **_ESTIMATES,
    ),
    "demands": Split(DEMANDS, LinkDemand.size()),
    "link_controller_#": reads(**_OF_THE_LINK, force_estimate="own_estimates.#"),
    "forces": Join("link_controller_#.force"),
    # What real hardware needs added to those forces.
    "correction": reads(
        forces="forces.all",
        team_state=STATE,
        link_states=LINKS,
        link_demands=DEMANDS,
        reference=REFERENCE,
        for_learning="error_limiter.for_learning",
        plans="planner.plans",
        adaptation=ADAPTATION,
        excitation=None,  # The gain design probes the loop here.
    ),
    "lag_compensator": reads(forces="correction.forces", plans="planner.plans"),
    "recovery": reads(
        forces="lag_compensator.forces",
        link_demands=DEMANDS,
        health=HEALTH,
        team_state=STATE,
        reference=PATH,
        formation="formation",
        plans="planner.plans",
        learned="surveyor.learned",
        **_ESTIMATES,
        adaptation="adaptation",
        team_adaptation="cable_guard.team_adaptation",
    ),
    "force_limiter": reads(forces="recovery.forces", plans="planner.plans", learned=LEARNED),
    "surveyor": reads(
        measured_state="team_state",
        team_state=STATE,
        commands=COMMANDS,
        orders="orders",
        learned=LEARNED,
    ),
    "cable_guard": reads(
        forces="force_limiter.forces",
        team_state=STATE,
        link_demands=CARRIED,
        reference=PATH,
        orders="orders",
        learned="surveyor.learned",
        climb="surveyor.climb",
        adaptation="adaptation",
    ).passing(team_adaptation="adaptation", vehicle_adaptation="adaptation"),
    "escape": reads(
        forces="cable_guard.forces",
        health=HEALTH,
        team_state=STATE,
        vehicle_force_estimates="learned_loads.vehicle_force_estimates",
    ),
    "own_forces": Split("escape.forces", 3),
    # The commands.
    "own_plans": Split("planner.plans", Nominal.size()),
    "attitude_controller_#": reads(
        **_OF_THE_LINK,
        force="own_forces.#",
        plan="own_plans.#",
        adaptation="cable_guard.vehicle_adaptation",
        unsaturated="gates.#",
    ),
    "commands": Join("attitude_controller_#.command"),
    "thrust_compensator": reads(commands="commands.all", learned=LEARNED),
    # What is learned of the disturbances, and when.
    "saturation_monitor": reads(commands=COMMANDS, adaptation="recovery.team_adaptation").passing(
        team_adaptation="adaptation"
    ),
    "gates": Split("saturation_monitor.unsaturated", 3),
    "vehicle_force_estimator_#": reads(**_ESTIMATOR_READS, **_OF_THE_LINK),
    "payload_force_estimator": reads(**_ESTIMATOR_READS),
    "payload_moment_estimator": reads(**_ESTIMATOR_READS),
    "force_estimates": Join("vehicle_force_estimator_#.estimate"),
    "moment_estimates": Join("attitude_controller_#.moment_estimate"),
    "force_observer": reads(
        force_estimate="payload_force_estimator.estimate",
        vehicle_force_estimates="force_estimates.all",
        forces="forces.all",
        team_state=STATE,
        link_states=LINKS,
        link_demands=DEMANDS,
        adaptation=ADAPTATION,
    ),
    "learned_loads": reads(
        force_estimate="force_observer.force_estimate",
        moment_estimate="payload_moment_estimator.estimate",
        vehicle_force_estimates="force_observer.vehicle_force_estimates",
        learned=LEARNED,
        reference=REFERENCE,
        team_state=STATE,
    ),
    "own_estimates": Split("learned_loads.vehicle_force_estimates", 3),
    # For the log.
    "limit_monitor": reads(
        team_state=STATE,
        link_demands=DEMANDS,
        path="reference",
        reference=PATH,
        limited_reference=REFERENCE,
        wanted_forces="recovery.forces",
        forces="force_limiter.forces",
        guarded_forces="cable_guard.forces",
        adaptation="recovery.team_adaptation",
        unsaturated_adaptation=ADAPTATION,
    ),
}

# Those of its outputs that a controller has, beside the team_estimator's and the limit_monitor's.
OUTPUTS = {
    "commands": COMMANDS,
    "link_demands": CARRIED,
    **_ESTIMATES,
    "vehicle_moment_estimates": "moment_estimates.all",
    "survey": "surveyor.survey",
    "health": HEALTH,
}

# And the estimates θ̄, by their estimators.
THETAS = {
    "payload_force_theta": "payload_force_estimator",
    "payload_moment_theta": "payload_moment_estimator",
    "vehicle#_force_theta": "vehicle_force_estimator_#",
}

# No stock box gives these. Their readers get a port for one that an addition or the path gives.
UNFED = ("formation", "attached")


def wire_controller(
    rig: Rig,
    gains: Gains,
    mission: Mission | None,
    replacements: Replacements | None = None,
    additions: Mapping[str, Addition] | None = None,
    *,
    formation: bool = False,
) -> Diagram:
    """See `make_controller`. It has an input for the `formation` if its path has one."""
    wiring, added = Wiring("controller", replacements, INPUTS), _checked(additions or {})
    given = {signal for addition in added.values() for signal in addition.gives}
    unfed = [name for name in UNFED if not (formation and name == "formation")]
    given |= set(UNFED) - set(unfed)
    structure = Structure.of(rig, gains, replaced=wiring.replaced, given=given)
    if replacements and (own := replacements.systems.get("payload_controller")):
        warn_of_slips(own, rig)
    boxes, count = boxes_of(rig, gains, structure, mission), rig.team.count
    schematic = Schematic(wiring, CONTROLLER, boxes, added, count=count, fed=INPUTS, unfed=unfed)

    ports = {name: schematic.source(signal) for name, signal in _outputs(rig, schematic, added)}
    wiring.export(**{name: port for name, port in ports.items() if port is not None})
    return wiring.build()


def _outputs(
    rig: Rig, schematic: Schematic, additions: Mapping[str, Addition]
) -> Iterable[tuple[str, str]]:
    """The name and the signal of each."""
    signals, boxes, count = dict(OUTPUTS), schematic.boxes, rig.team.count
    inner = (boxes[name] for name in numbered("attitude_controller_#", count))
    if not (rig.control.adaptive and all(box.HasOutputPort("moment_estimate") for box in inner)):
        del signals["vehicle_moment_estimates"]
    for name in ("team_estimator", "limit_monitor"):
        signals |= {
            port: f"{name}.{port}" for port in (outputs(boxes[name]) if name in boxes else ())
        }
    for names, estimators in THETAS.items():
        for name, box in zip(numbered(names, count), numbered(estimators, count), strict=True):
            if box in boxes and boxes[box].HasOutputPort("parameters"):
                signals[name] = f"{box}.parameters"
    for name, addition in additions.items():
        for port in (port for port in outputs(addition.system) if port not in addition.signals):
            if port in signals:
                raise InputError(f"add: {name}: the controller has an output {port} already")
            signals[port] = f"{name}.{port}"
    return signals.items()


def _checked(additions: Mapping[str, Addition]) -> Mapping[str, Addition]:
    for name, addition in additions.items():
        if not isinstance(addition, Addition):
            raise InputError(f"add: {name} must be an Addition, not {brief(addition)}")
    return additions
