"""A controller between the gate and the supervisor, as one Diagram."""

from collections.abc import Collection

import numpy as np
from pydrake.systems.framework import Diagram, System

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.failsafe import Failsafe
from drake_lift._diagram.boxes.gate import Gate, floors_of, limits_of, on_tops
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.start import hanging
from drake_lift._diagram.supervision.guidance import Sample
from drake_lift._diagram.supervision.rules import Rules
from drake_lift._diagram.supervision.supervisor import Supervisor
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import output, outputs
from drake_lift._laws.compensation.feedforward import Preview, span_of
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.reference import reference_from
from drake_lift._laws.safety import rocking, vitals
from drake_lift._laws.safety.bounds import bounded
from drake_lift._laws.safety.gating import drift
from drake_lift._laws.survey.records import Survey
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.gains import Gains
from drake_lift._model.signals import (
    BodyState,
    Command,
    Delivery,
    Learned,
    LinkDemand,
    Overruling,
    Reference,
    Stages,
    TeamState,
)
from drake_lift._model.team import Team

TOLD = "word", "reports", "lateness", "spent"  # The inputs that go straight to the supervisor.


def _reference(samples: Array) -> Reference:
    return reference_from(Sample.from_vector(samples[0]).pose)


def _shown(samples: Array) -> Reference:
    return reference_from(Sample.from_vector(samples[0]).shown)


def _preview(samples: Array) -> Preview:
    before, after = map(reference_from, Sample.from_vector(samples[1:]).pose)
    return Preview(before, after, known=1.0)


def _orders(samples: Array, staged: Scalar) -> Stages:
    return Stages(Sample.from_vector(samples[0, :3]).stages, staged)


def _overruling(alone: Scalar, commands: tuple[Command, ...]) -> Overruling:
    return Overruling(alone, commands)


def ages_of(deliveries: tuple[Delivery, ...]) -> Array:
    return np.array([delivery.age for delivery in deliveries])


def _guide() -> System:
    block = Block(
        inputs={"samples": np.zeros((3, ORDERS, Sample.size())), "staged": 0.0},
        outputs={"reference": _reference, "preview": _preview, "orders": _orders, "shown": _shown},
    )
    return LawSystem(block)


def bounds_for(team: Team) -> System:
    """Outputs: commands, within what a vehicle may be sent; overruling, while they hold `alone`."""
    block = Block(
        parameters={"team": team},
        inputs={"commands": (Command(),) * team.count},
        optional_inputs={"alone": 0.0},
        outputs={"commands": bounded, "overruling": _overruling},
    )
    return LawSystem(block)


def _monitor(rig: Rig, gains: Gains, sees: Collection[str]) -> System:
    """It `sees` these outputs of the controller. A filter's scales are newer than a survey's."""
    team, n = rig.team, rig.team.count
    floors = np.array(floors_of(team, ground=rig.cables))
    responses = np.array(vitals.responses_of(team, gains, by_rate=rig.by_rate))
    block = Block(
        parameters={
            "team": team,
            "responses": responses,
            "floors": floors,
            "cables": rig.cables,
            "tops": rig.tops,
        },
        inputs={
            "team_state": TeamState.of_team(n),
            "deliveries": (Delivery(),) * (n + 1),
            "commands": (Command(),) * n,
            "link_demands": (LinkDemand(),) * n if "link_demands" in sees else None,
            "survey": Survey.of_team(n) if "survey" in sees and "learned" not in sees else None,
        },
        optional_inputs={"reports": np.zeros(n), "learned": Learned.of_team(n)},
        outputs={"vitals": vitals.vitals, "ages": ages_of},
        state=vitals.VitalsState(vitals.Vitals.of_team(n), *np.zeros((4, n, 3))),
        update=vitals.next_vitals,
        period=rig.period,
    )
    return LawSystem(block)


def _rocking_watch(rig: Rig) -> System:
    n = rig.team.count
    block = Block(
        parameters={"gravity": rig.team.gravity},
        inputs={"team_state": TeamState.of_team(n), "reference": Reference()},
        outputs={"rocking": rocking.rocking},
        state=rocking.Rocking((rocking.Swings(),) * n),
        update=rocking.next_rocking,
        period=rig.period,
    )
    return LawSystem(block)


def _drift_watch(rig: Rig) -> System:
    assert rig.period is not None
    team, n = rig.team, rig.team.count
    limits = limits_of(team, rig.sensing, rig.period, ground=rig.cables)
    block = Block(
        parameters={"team": team, "limits": limits, "cables": rig.cables, "tops": rig.tops},
        inputs={
            "team_state": TeamState.of_team(n),
            "deliveries": (Delivery(),) * (n + 1),
            "commands": (Command(),) * n,
            "anew": 0.0,
        },
        outputs={"drifts": drift.drifts},
        state=(drift.WatchedLink(),) * n,
        update=drift.next_links,
        period=rig.period,
    )
    return LawSystem(block.amended({}, limits=on_tops))


def gate_for(rig: Rig, level: str, *, estimated: bool = False) -> Gate:
    assert rig.period is not None
    pulls = hover_pulls(rig.allocation)
    formation = None if rig.sensing.sees_payload else hanging(rig.team, BodyState(), pulls)
    options = {"cables": rig.cables, "ground": rig.cables, "estimated": estimated}
    return Gate(
        rig.team,
        rig.sensing,
        period=rig.period,
        level=level,
        formation=formation,
        tops=rig.tops,
        **options,
    )


def wire_supervised(rig: Rig, gains: Gains, rules: Rules, controller: System) -> Diagram:
    """See `supervise`."""
    wiring = Wiring("supervised", inputs=("measured_state", "deliveries", *TOLD))
    own = outputs(wiring.add("controller", controller))
    learned = {name: own.get(name) for name in ("learned", "link_demands", "survey")}
    gate = gate_for(rig, rig.lcm.command_level, estimated="estimated_state" in own)
    wiring.add("gate", gate, measured_state="measured_state", deliveries="deliveries")
    seen = {name: output(gate, name) for name in ("team_state", "deliveries")}
    monitor = _monitor(rig, gains, own)
    wiring.add("monitor", monitor, reports="reports", **seen)
    watch = wiring.add("rocking", _rocking_watch(rig), team_state=seen["team_state"])
    supervisor = Supervisor(rules, span_of(gains))
    told = {name: name for name in TOLD} | {"vitals": output(monitor, "vitals")} | outputs(watch)
    told["measured_state"], creep = "measured_state", None
    if rig.sensing.sees_payload:
        told |= outputs(creep := wiring.add("drift", _drift_watch(rig), **seen))
    told |= {name: own.get(name) for name in ("commands", "estimated_state", "survey", "health")}
    said = outputs(wiring.add("supervisor", supervisor, **told, **seen))
    guide = outputs(wiring.add("guide", _guide(), samples=said["samples"], staged=said["staged"]))
    wiring.connect(watch, reference=guide["reference"])
    hold = Failsafe(rig.team, gains, by_rate=rig.by_rate, period=rules.period)
    wiring.offer(wiring.add("hold", hold), **said)
    bounds = bounds_for(rig.team)
    wiring.add("bounds", bounds, commands=hold.get_output_port(), alone=said["alone"])
    sent, overruling = output(bounds, "commands"), output(bounds, "overruling")
    guidance = {name: guide[name] for name in ("reference", "preview", "orders")}
    guidance["formation"] = said["formation"]
    wiring.offer(
        controller, adaptation=said["adaptation"], overruling=overruling, **seen, **guidance
    )
    wiring.offer(gate, commands=sent, estimated_state=said["team_state"])  # That one is finite.
    wiring.connect(gate, anew=said["anew"], health=own.get("health"))
    if creep:
        wiring.connect(creep, commands=sent, anew=said["anew"])
    wiring.offer(monitor, commands=sent, **learned)

    ports = own | outputs(gate) | outputs(monitor) | {"commands": sent, "reference": guide["shown"]}
    if not rig.sensing.sees_payload:
        ports["team_state"] = own["estimated_state"]
    wiring.export(**ports | {name: said[name] for name in ("verdict", "mode", "commanded")})
    return wiring.build()
