"""Fits a flight of noisy poses by running the TeamEstimator over it.

The controller answered that noise, so the equations of `dynamics.py` would be biased by it. A
filter's predictions rest only on the past, and are not. The filter learns the masses and thrusts,
and the lag and the delay are those that make its predictions best.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drake_lift._compile.stepper import Stretch, make_stepper
from drake_lift._diagram.boxes.team_estimator import TeamEstimator
from drake_lift._diagram.compiled.netlist import Netlist
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.lifetime import unpin
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Learned
from drake_lift._model.team import Team
from drake_lift._studies.identify.fitting import DOUBTS, Equations, Fit, Prior, Values, fit
from drake_lift._studies.identify.record import Record

_LEAST_DELAY = 0.02  # s. The filter's own delay also bounds how late it lets the attitudes be.
_LONGEST = 40.0  # s. The lag and the delay take some ten passes, over no more than this.
# A lag and a delay look much alike, and how a fit shares them out can be off by some three of its
# deviations. So the lag is changed only by more than this many, and otherwise the delay takes all.
_PLAINLY = 4.0
_ROWS = 2  # Either way. A fit stops no further than this from the best.
_OUTLIER = 5.0  # Deviations. A greater innovation is a knock, and would outweigh the timing.


def _inputs(record: Record, later: float) -> Array:
    """A row for each step: the time, the measured state, and the commands, made later."""
    count, times = len(record.positions), record.step * np.arange(len(record.positions))
    # The rates are differenced backward, as one that looked ahead would tell of the next pose.
    rates = np.concatenate([0 * record.rates[:2], record.rates[1:-1]])
    states = np.dstack([record.positions, record.quaternions, 0 * record.positions, rates])
    turns = record.wanted_quaternions * np.sign(record.wanted_quaternions[..., :1] + 1e-12)
    thrusts, wanted = record.thrusts[..., None], np.nan_to_num(record.wanted_rates)
    commands = np.dstack([thrusts, 0 * wanted, turns, wanted]).reshape(count, -1)
    shifted = [np.interp(times - later, times, column) for column in commands.T]
    return np.column_stack([times, states.reshape(count, -1), *shifted])


def _is_plain(timing: Fit) -> bool:
    """Whether the stated lag is plainly wrong, and the delay that goes with that is possible."""
    is_wrong = abs(timing.values["lag"]) >= _PLAINLY * timing.deviations["lag"]
    return bool(is_wrong and timing.values["delay"] >= 0)


def _along_the_ridge(
    equations: Callable[[Values], list[Equations]], found: Values, step: float
) -> Values:
    """The best way to share the same sum. Commands between two rows are smoother than those on
    one, so the cost has a dip at each row of delay, and a fit stops in the nearest.
    """
    shifts = (k * step for k in range(-_ROWS, _ROWS + 1) if found["delay"] + k * step >= 0)
    shares = [{"lag": found["lag"] - own, "delay": found["delay"] + own} for own in shifts]
    return min(shares, key=lambda share: np.sum(equations(share)[0].residuals ** 2), default=found)


def fit_by_filter(rig: Rig, team: Team, record: Record, *, takeoff: bool) -> Fit:
    """With the names of `fit_dynamics`. `team` has the geometry that was found."""
    stated = rig.sensing.sensors[1].delay
    delay = max(stated, _LEAST_DELAY)
    payload, vehicles = (
        dict(own) | {"delay": delay, "position_noise": max(own.position_noise, record.noise)}
        for own in rig.sensing.sensors
    )
    sensing = Sensing(payload=payload, vehicles=vehicles)
    early = (record.step - (rig.period or 0.0)) / 2  # A row's command stands for its whole step.

    def replay(p: Values, steps: int, *ports: str) -> Array:
        lags = (float(np.clip(v.motor_lag + p["lag"], 1e-4, 1)) for v in team.vehicles)
        slowed = [v.replace(motor_lag=lag) for v, lag in zip(team.vehicles, lags, strict=True)]
        options = {"cables": rig.cables, "takeoff": takeoff, "by_rate": rig.by_rate}
        estimator = TeamEstimator(
            team.replace(vehicles=slowed), sensing, period=record.step, poses_only=True, **options
        )
        wiring = Wiring("replay", inputs=("measured_state", "commands"))
        wiring.add("estimator", estimator, measured_state="measured_state", commands="commands")
        wiring.export(**outputs(estimator))
        diagram = wiring.build()
        netlist = Netlist(diagram, map(diagram.GetOutputPort, ports), fed=True)
        feeds = np.ascontiguousarray(_inputs(record, float(p["delay"]) - delay - early)[:steps])
        unpin(diagram)
        stretch = Stretch(netlist.parameters, netlist.initial_state, feeds, np.ones(steps, bool))
        return make_stepper(netlist.network, compiled=False)([stretch])[0]

    def equations(p: Values) -> list[Equations]:
        steps = min(len(record.positions), round(_LONGEST / record.step))
        innovations = np.clip(replay(p, steps, "innovations"), -_OUTLIER, _OUTLIER)
        return [Equations(innovations, record.step * np.arange(steps), 1.0)]

    priors = {"lag": Prior(0.0, DOUBTS["lag"]), "delay": Prior(stated, DOUBTS["delay"])}
    timing = fit(equations, priors, rounds=1)
    if _is_plain(timing):  # One round finds their sum, but stops short of how they share it.
        timing = fit(equations, priors)
        timing = replace(timing, values=_along_the_ridge(equations, timing.values, record.step))
    if not _is_plain(timing):
        lag = timing.values["lag"]
        in_the_delay = {"lag": np.zeros(()), "delay": timing.values["delay"] + lag}
        timing = Fit(in_the_delay, timing.deviations | {"lag": np.array(DOUBTS["lag"])})
    last = replay(timing.values, len(record.positions), "learned", "uncertainty")[-1]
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
