"""Fits a flight of noisy poses by running the TeamEstimator over it.

The controller answered that noise, so the equations of `dynamics.py` would be biased by it. A
filter's predictions rest only on the past, and are not. The filter learns the masses and thrusts,
and the lag and the delay are those that make its predictions best.
"""

import numpy as np

from drake_lift._compile.block import Block, Feed
from drake_lift._compile.stepper import Stretch, make_stepper
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.boxes.team_estimator import TeamEstimator
from drake_lift._diagram.compiled.netlist import Netlist
from drake_lift._diagram.compiled.readout import Readout
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.lifetime import unpin
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Command, Learned, TeamState
from drake_lift._model.team import Team
from drake_lift._studies.identify.fitting import Equations, Fit, Values, fit
from drake_lift._studies.identify.record import Record

_LEAST_DELAY = 0.02  # s. The filter's own delay also bounds how late it lets the attitudes be.
_LONGEST = 40.0  # s. The lag and the delay take some ten passes, over no more than this.
# A lag and a delay look much alike, and how a fit shares them out can be off by some three of its
# deviations. So the lag is changed only by more than this many, and otherwise the delay takes all.
_PLAINLY = 4.0
_Inputs = tuple[TeamState, tuple[Command, ...]]


def _states(feed: _Inputs) -> TeamState:
    return feed[0]


def _commands(feed: _Inputs) -> tuple[Command, ...]:
    return feed[1]


def _inputs(record: Record, later: float) -> Array:
    """A row for each step, with the commands made later."""
    count, times = len(record.positions), record.step * np.arange(len(record.positions))
    # The rates are differenced backward, as one that looked ahead would tell of the next pose.
    rates = np.concatenate([0 * record.rates[:2], record.rates[1:-1]])
    states = np.dstack([record.positions, record.quaternions, 0 * record.positions, rates])
    turns = record.wanted_quaternions * np.sign(record.wanted_quaternions[..., :1] + 1e-12)
    thrusts, wanted = record.thrusts[..., None], np.nan_to_num(record.wanted_rates)
    commands = np.dstack([thrusts, 0 * wanted, turns, wanted]).reshape(count, -1)
    shifted = [np.interp(times - later, times, column) for column in commands.T]
    return np.column_stack([states.reshape(count, -1), *shifted])


def fit_by_filter(rig: Rig, team: Team, record: Record, doubts: Values, *, takeoff: bool) -> Fit:
    """With the names of `fit_dynamics`. `team` has the geometry that was found."""
    delay, n = max(rig.sensing.sensors[1].delay, _LEAST_DELAY), team.count
    payload, vehicles = (
        dict(own) | {"delay": delay, "position_noise": max(own.position_noise, record.noise)}
        for own in rig.sensing.sensors
    )
    sensing = Sensing(payload=payload, vehicles=vehicles)
    early = (record.step - (rig.period or 0.0)) / 2  # A row's command stands for its whole step.

    def replay(p: Values, steps: int) -> Array:
        lags = (float(np.clip(v.motor_lag + p["lag"], 1e-4, 1)) for v in team.vehicles)
        slowed = [v.replace(motor_lag=lag) for v, lag in zip(team.vehicles, lags, strict=True)]
        rows = _inputs(record, float(p["delay"]) - delay - early)
        like = TeamState.of_team(n), (Command(),) * n
        feed = Feed(like, lambda times: rows[: len(times)])
        log = Block(feed=feed, outputs={"measured_state": _states, "commands": _commands})
        options = {"cables": rig.cables, "takeoff": takeoff, "by_rate": rig.by_rate}
        estimator = TeamEstimator(
            team.replace(vehicles=slowed), sensing, period=record.step, poses_only=True, **options
        )
        wiring = Wiring("replay")
        wiring.add("estimator", estimator, **outputs(wiring.add("log", LawSystem(log))))
        wiring.export(**outputs(estimator))
        netlist = Netlist(diagram := wiring.build(), ["learned", "uncertainty", "innovations"])
        feeds = Readout.of(diagram, netlist).feeds(record.step * np.arange(steps))
        unpin(diagram)
        stretch = Stretch(netlist.parameters, netlist.initial_state, feeds, np.ones(steps, bool))
        return make_stepper(netlist.network, compiled=False)([stretch])[0]

    def equations(p: Values) -> list[Equations]:
        rows = replay(p, min(len(record.positions), round(_LONGEST / record.step)))
        innovations = np.clip(rows[:, 2 * Learned.size(n) :], -5, 5)
        return [Equations(innovations, record.step * np.arange(len(rows)), 1.0)]

    stated = {"lag": np.zeros(()), "delay": np.array(rig.sensing.sensors[1].delay)}
    timing = fit(equations, stated, doubts, rounds=1)
    lag, is_impossible = timing.values["lag"], timing.values["delay"] < 0
    if is_impossible or abs(lag) < _PLAINLY * timing.deviations["lag"]:
        timing = Fit(
            {"lag": stated["lag"], "delay": timing.values["delay"] + lag},
            timing.deviations | {"lag": doubts["lag"]},
        )
    last = replay(timing.values, len(record.positions))[-1, : 2 * Learned.size(n)]
    values, deviations = (
        {
            "thrust": np.array([own.thrust_scale for own in of.vehicles]),
            "mass": of.payload_mass_scale,
            "center": of.payload_center_of_mass,
            "attitude_delay": of.attitude_delay,
        }
        for of in map(Learned.from_vector, np.split(last, 2))
    )
    values["attitude_delay"] = values["attitude_delay"] + timing.values["delay"] - delay
    return Fit(values | timing.values, deviations | timing.deviations)
