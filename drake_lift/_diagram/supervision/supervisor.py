"""The supervisor's rules, as a LeafSystem."""

import functools
from typing import Any

import numpy as np
from pydrake.common.value import Value
from pydrake.systems.framework import Context, LeafSystem, ValueProducer

from drake_lift._diagram.supervision.faults import Fault, Observation
from drake_lift._diagram.supervision.route import STAGES, WIDTH, Kind, Leg
from drake_lift._diagram.supervision.rules import Rules, Situation
from drake_lift._diagram.supervision.verdict import Mode, Verdict, Word
from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.safety.vitals import Vitals
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Command, Delivery, TeamState
from drake_lift._model.tree import flatten, unflatten

_BATCHES = 2, 20, 200  # Steps that are sampled at once, as a leg proves to last.
_BLIND = 0.05  # s. Nothing is learned from a state that is older.
_ASTRAY = 1.0  # m. A filter that is this far from its measurements has diverged.
_DOUBTFUL = Fault.DEAF, Fault.PILOTED, Fault.UPSET, Fault.NOT_FINITE, Fault.FENCE


class _Sampler:
    """A leg's samples at a time, and a `span` before and after it. It works ahead, for speed."""

    def __init__(self, rules: Rules, span: float) -> None:
        self._rules, self._shifts = rules, np.array([[0.0], [-span], [span]])
        self._leg, self._batches = Leg(), 0
        self._first, self._rows = 0, np.empty((0, 3, ORDERS, WIDTH))

    def __call__(self, leg: Leg, time: float) -> Array:
        period = self._rules.period
        if (step := round(time / period)) * period != time:
            return np.array(self._sample(leg, np.array([time]))[0])
        if leg is not self._leg or not 0 <= step - self._first < len(self._rows):
            self._batches = min(self._batches + 1, len(_BATCHES) - 1) * (leg is self._leg)
            times = np.arange(step, step + _BATCHES[self._batches]) * period
            self._leg, self._first, self._rows = leg, step, self._sample(leg, times)
        return self._rows[step - self._first]

    def _sample(self, leg: Leg, times: Array) -> Array:
        samples = self._rules.route.sample(leg, (times + self._shifts).ravel())
        return samples.reshape(3, len(times), ORDERS, WIDTH).swapaxes(0, 1)


class Supervisor(LeafSystem):
    """The safety state machine.

    Inputs:  team_state (TeamState) and deliveries, from a Gate; vitals (Vitals); commands, and if
             it has one estimated_state, from the controller; word (a Word), reports (a value a
             vehicle); the last two are 0 if unconnected
    Outputs: from its state: samples (of the Route, for now and a `span` either way), staged (1 if
             their stages apply), adaptation (0 or 1)
             from this step's inputs: verdict (Verdict), mode, commanded (1 for each vehicle that
             is to get its command), alone (1 if each is to hold its own place); and for a Failsafe,
             modes, commands and team_state
    """

    def __init__(self, rules: Rules, count: int, span: float) -> None:
        super().__init__()
        self._rules, self._count, self._sampler = rules, count, _Sampler(rules, span)
        sizes = {
            "team_state": TeamState.size(count),
            "estimated_state": TeamState.size(count),
            "deliveries": (count + 1) * Delivery.size(),
            "vitals": Vitals.size(count),
            "commands": count * Command.size(),
            "reports": count,
            "word": 1,
        }
        self._ports = {k: self.DeclareVectorInputPort(k, size) for k, size in sizes.items()}
        self._known: tuple[bytes, Situation] = b"", Situation()
        self.DeclareDiscreteState(flatten(Situation(leg=rules.taken_over or Leg())))
        self.DeclareDiscreteState(1)  # 1 if a state was too old to learn from.
        self.DeclarePeriodicDiscreteUpdateEvent(rules.period, 0.0, self._remember)
        self._step = self.DeclareCacheEntry(
            "step", ValueProducer(lambda: Value[object](), self._decide)
        )

        # The commands that this step's verdict rests on depend on these.
        before = {self.xd_ticket(), self.time_ticket()}
        for name, size in {"samples": 3 * ORDERS * WIDTH, "staged": 1, "adaptation": 1}.items():
            self._declare(name, size, before)
        sizes |= {"mode": 1, "commanded": count, "alone": 1, "modes": 2 * count}
        for name in ("mode", "commanded", "alone", "modes", "commands", "team_state"):
            self._declare(name, sizes[name], {self._step.ticket()})
        self.DeclareAbstractOutputPort(
            "verdict",
            lambda: Value(Verdict()),
            lambda context, output: output.set_value(self._step.Eval(context)[1]),
            {self._step.ticket()},
        )

    def _declare(self, name: str, size: int, tickets: set[Any]) -> None:
        calc = functools.partial(_write, getattr(self, f"_{name}"))
        self.DeclareVectorOutputPort(name, size, calc, tickets)

    def _last(self, context: Context) -> Situation:
        values = context.get_discrete_state(0).value()
        if (key := values.tobytes()) != self._known[0]:
            self._known = key, unflatten(Situation(), values.copy())
        return self._known[1]

    def _samples(self, context: Context) -> Array:
        last, time = self._last(context), context.get_time()
        return self._sampler(last.leg, 0.0 if last.mode == Mode.WAITING else time)

    def _staged(self, context: Context) -> list[float]:
        leg = self._last(context).leg
        is_down = leg.kind != Kind.COURSE and leg.origin[0, STAGES].min() < 1
        is_mission = self._rules.route.course.mission is not None
        return [float(is_mission or is_down or leg.kind == Kind.LANDING)]

    def _adaptation(self, context: Context) -> list[float]:
        """A hold goes on learning the wind, unless its fault casts doubt on the forces."""
        last, is_blind = self._last(context), context.get_discrete_state(1).value()[0]
        if last.mode == Mode.WAITING:
            return [float(context.get_time() <= 0)]
        is_doubted = last.fault in _DOUBTFUL and last.mode != Mode.LANDING
        is_sound = not (last.is_alone or is_blind or is_doubted)
        return [float(is_sound)]

    def _read(self, context: Context, name: str) -> Array:
        port = self._ports[name]
        return port.Eval(context) if port.HasValue(context) else np.zeros(port.size())

    def _best_state(self, context: Context, ages: Array) -> Array:
        measured = self._ports["team_state"].Eval(context)
        if not self._ports["estimated_state"].HasValue(context):
            return measured.copy()
        estimated = self._ports["estimated_state"].Eval(context)
        gaps = np.abs(estimated - measured).reshape(self._count + 1, -1)[1:, :3]
        is_sound = np.isfinite(estimated.sum()) and (gaps[ages[1:] < _BLIND] < _ASTRAY).all()
        return (estimated if is_sound else measured).copy()

    def _decide(self, context: Context, value: Any) -> None:
        names = "deliveries", "vitals", "commands", "reports"
        inputs = [self._read(context, name).copy() for name in names]
        seen = Observation(self._best_state(context, inputs[0][:: Delivery.size()]), *inputs)
        word, sample = Word(int(self._read(context, "word")[0])), self._samples(context)[0]
        step = self._rules.next(self._last(context), context.get_time(), word, seen, sample)
        value.set_value((*step, seen))

    def _remember(self, context: Context, state: Any) -> None:
        now, _, seen = self._step.Eval(context)
        if now is not self._last(context):
            state.set_value(0, values := flatten(now).astype(float))
            self._known = values.tobytes(), now
        state.set_value(1, [float(max(seen.ages) > _BLIND)])

    def _mode(self, context: Context) -> list[float]:
        return [self._step.Eval(context)[0].mode]

    def _commanded(self, context: Context) -> list[float]:
        """The step in which a flight finishes still has its commands."""
        (now, verdict, seen), last = self._step.Eval(context), self._last(context)
        is_idle = now.mode == Mode.WAITING or last.mode == Mode.FINISHED
        is_on = not (is_idle or (last.mode == Mode.WAITING and verdict.fault))
        return [float(is_on and age <= self._rules.options.stale_after) for age in seen.ages[1:]]

    def _alone(self, context: Context) -> list[float]:
        now = self._step.Eval(context)[0]
        return [float(bool(now.is_alone) or now.mode == Mode.WAITING)]

    def _modes(self, context: Context) -> list[float]:
        return [0.0, *self._alone(context)] * self._count

    def _commands(self, context: Context) -> Array:
        """One value that is not finite would spoil the holding commands too."""
        commands = self._step.Eval(context)[2].commands
        return (
            commands if np.isfinite(commands.sum()) else np.tile(Command().to_vector(), self._count)
        )

    def _team_state(self, context: Context) -> Array:
        return self._step.Eval(context)[2].team_state


def _write(calc: Any, context: Context, output: Any) -> None:
    output.SetFromVector(np.ravel(calc(context)))
