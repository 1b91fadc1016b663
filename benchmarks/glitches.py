"""Spoils the poses that a simulated controller gets, behind the gate that `fly` would have."""

from dataclasses import dataclass, replace

import numpy as np

import drake_lift as dl
from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.supervision.wiring import gate_for
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import output
from drake_lift._laws.safety.gating.track import chosen
from drake_lift._model.algebra import maximum, turned
from drake_lift._scenario.scenario import take_apart

COUNT = 8  # In a flight.


@dataclass(frozen=True)
class Glitch:
    """For a while, one body's pose is shifted and turned, or frozen."""

    start: float
    end: float
    bodies: np.ndarray  # 1 for that one.
    shift: np.ndarray
    turn: np.ndarray
    freezes: float
    kicks: float  # 1/s. A velocity that is differenced from poses leaps as they do.


def drawn(scenario: dl.Scenario, rng: np.random.Generator) -> Glitch:
    """From a millimetre to half a metre, and from one step to a fifth of a second."""
    period, count = scenario.control.period, len(scenario.vehicles)
    start, kind = rng.uniform(2, scenario.duration - 1), rng.integers(3)
    seconds = np.exp(rng.uniform(np.log(period), np.log(0.2)))
    size, direction = np.exp(rng.uniform(np.log(1e-3), np.log(0.5))), rng.normal(size=3)
    change = size * direction / np.linalg.norm(direction)
    body = np.eye(count + 1)[rng.integers(count + 1) * rng.integers(2)]
    kicks = rng.integers(2) / period
    return Glitch(
        start,
        start + seconds,
        body,
        (kind == 0) * change,
        (kind == 1) * change,
        1.0 * (kind == 2),
        kicks,
    )


def _spoilt(glitches, period, time, state, sensed):
    bodies = list(sensed.bodies)
    for own in glitches:
        is_on, was_on = ((now >= own.start) * (now < own.end) for now in (time, time - period))
        for k, body in enumerate(bodies):
            flag, edge = own.bodies[k] * is_on, own.bodies[k] * own.kicks * (is_on - was_on)
            body = replace(
                body,
                position=body.position + flag * own.shift,
                quaternion=turned(body.quaternion, flag * own.turn),
                velocity=body.velocity + edge * own.shift,
                angular_velocity=body.angular_velocity + edge * own.turn,
            )
            bodies[k] = chosen(maximum(flag * own.freezes, 0.0), state.bodies[k], body)
    return dl.TeamState(bodies[0], tuple(bodies[1:]))


def glitchy_loop(scenario: dl.Scenario):
    rig, rng = take_apart(scenario).rig, np.random.default_rng([scenario.seed, 5])
    like = dl.TeamState.of_team(rig.team.count)
    block = Block(
        parameters={"glitches": tuple(drawn(scenario, rng) for _ in range(COUNT))},
        inputs={"sensed": like},
        outputs={"spoilt": _spoilt},
        state=like,
        update=_spoilt,
        period=rig.period,
    )
    level = rig.lcm.command_level if rig.team.vehicles[0].autopilot else "moment"
    wiring = Wiring("glitchy", inputs=["team_state", "commands"])
    spoiler = wiring.add("spoiler", LawSystem(block), sensed="team_state")
    gate = wiring.add("gate", gate_for(rig, level), commands="commands")
    wiring.connect(gate, measured_state=spoiler.get_output_port())
    wiring.export(team_state=output(gate, "team_state"), deliveries=output(gate, "deliveries"))
    signals = {"team_state": "team_state", "deliveries": "deliveries"}
    sensors = dl.Addition(wiring.build(), **signals, commands="thrust_compensator.commands")
    return dl.make_closed_loop(scenario, add={"glitchy": sensors})
