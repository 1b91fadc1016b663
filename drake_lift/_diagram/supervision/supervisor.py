"""The supervisor's rules, as a LeafSystem."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from pydrake.common.value import Value
from pydrake.systems.framework import Context, LeafSystem, ValueProducer

from drake_lift._diagram.supervision.faults import DRIFTS, Fault
from drake_lift._diagram.supervision.footing import Footing
from drake_lift._diagram.supervision.guidance import Kind, Leg, Sample, floats
from drake_lift._diagram.supervision.observation import Observation
from drake_lift._diagram.supervision.records import records
from drake_lift._diagram.supervision.rules import Rules, Situation
from drake_lift._diagram.supervision.verdict import Mode, Verdict, Word
from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.safety.failsafe import Fallback, Glide
from drake_lift._laws.safety.vitals import Vitals
from drake_lift._laws.survey.records import Survey
from drake_lift._model.algebra import Array
from drake_lift._model.signals import BodyState, Command, Delivery, Health, TeamState
from drake_lift._model.tree import flatten, unflatten

_BATCHES = 2, 20, 200  # Steps that are sampled at once, as a leg proves to last.
_BLIND = 0.05  # s. Nothing is learned from a state that is older.
_ASTRAY = 1.0  # m. A filter that is this far from its measurements has diverged.
_DOUBTFUL = Fault.DEAF, Fault.PILOTED, Fault.UPSET, Fault.NOT_FINITE, Fault.FENCE, *DRIFTS


class _Decision(NamedTuple):
    now: Situation
    verdict: Verdict
    seen: Observation


class _Sampler:
    """A leg's samples at a time, and a `span` before and after it; and its formation.

    It works ahead, for speed.
    """

    def __init__(self, rules: Rules, span: float) -> None:
        self._rules, self._shifts = rules, np.array([[0.0], [-span], [span]])
        self._leg, self._batches = Leg(), 0
        self._first, self._rows = 0, list[tuple[Array, Array]]()

    def __call__(self, leg: Leg, time: float) -> tuple[Array, Array]:
        period = self._rules.period
        if (step := round(time / period)) * period != time:
            return self._sample(leg, np.array([time]))[0]
        if leg is not self._leg or not 0 <= step - self._first < len(self._rows):
            self._batches = min(self._batches + 1, len(_BATCHES) - 1) if leg is self._leg else 0
            times = np.arange(step, step + _BATCHES[self._batches]) * period
            self._leg, self._first, self._rows = leg, step, self._sample(leg, times)
        return self._rows[step - self._first]

    def _sample(self, leg: Leg, times: Array) -> list[tuple[Array, Array]]:
        samples = self._rules.guidance.sample(leg, (times + self._shifts).ravel())
        rows = np.ascontiguousarray(samples.reshape(3, len(times), ORDERS).swapaxes(0, 1))
        return list(zip(rows, self._rules.guidance.formations(leg, rows[:, 0]), strict=True))


class Supervisor(LeafSystem):
    """The safety state machine.

    Inputs:  team_state (TeamState) and deliveries, from a Gate, and its measured_state; vitals
             (Vitals); commands, and if it has them estimated_state, survey and health, from the
             controller; word (a Word), reports (a value a vehicle), rocking (the same), drifts (a
             value a body), lateness and spent (the number of a vehicle whose battery is), which are
             0 if unconnected; diversion (None if unconnected; for one period, a Diversion)
    Outputs: from its state: samples (of the path, for now and a `span` either way), staged (1 if
             their stages apply), formation, adaptation and anew (0 or 1)
             from this step's inputs: verdict (Verdict), mode, commanded (1 for each vehicle that
             is to get its command), alone (1 if each is to hold its own place); and for a Failsafe,
             modes, glides, commands and team_state
    """

    def __init__(self, rules: Rules, span: float) -> None:
        super().__init__()
        count = rules.rig.team.count
        self._rules, self._count, self._sampler = rules, count, _Sampler(rules, span)
        sizes = {
            "team_state": TeamState.size(count),
            "estimated_state": TeamState.size(count),
            "deliveries": (count + 1) * Delivery.size(),
            "vitals": Vitals.size(count),
            "commands": count * Command.size(),
            "reports": count,
            "word": 1,
            "lateness": 1,
            "spent": 1,
            "rocking": count,
            "drifts": count + 1,
            "measured_state": TeamState.size(count),
            "survey": Survey.size(count),
            "health": Health.size(count),
        }
        self._unconnected = {name: np.zeros(size) for name, size in sizes.items()}
        self._unconnected["health"] = Health.of_team(count).to_vector()
        self._ports = {k: self.DeclareVectorInputPort(k, size) for k, size in sizes.items()}
        self._diversion = self.DeclareAbstractInputPort("diversion", Value[object]())
        self._known: tuple[bytes, Situation] = b"", Situation()
        self.DeclareDiscreteState(flatten(Situation(leg=rules.taken_over or Leg())))
        self.DeclareDiscreteState(1)  # 1 if a state was too old to learn from.
        self.DeclarePeriodicDiscreteUpdateEvent(rules.period, 0.0, self._remember)
        self._step = self.DeclareCacheEntry(
            "step", ValueProducer(lambda: Value[object](), self._decide)
        )

        # The commands that this step's verdict rests on depend on these.
        before = {self.xd_ticket(), self.time_ticket()}
        self._declare("samples", 3 * ORDERS * Sample.size(), self._samples, before)
        self._declare("formation", ORDERS * 3 * count, self._formation, before)
        self._declare("staged", 1, self._staged, before)
        self._declare("adaptation", 1, self._adaptation, before)
        self._declare(
            "anew", 1, lambda c: float(c.get_time() < self._last(c).vouched_until), before
        )

        step, decided = self._step.Eval, {self._step.ticket()}
        self._declare("mode", 1, lambda context: step(context).now.mode, decided)
        self._declare("commanded", count, self._commanded, decided)
        self._declare("alone", 1, self._alone, decided)
        holds = flatten([Fallback(hold=1.0)] * count)
        self._declare("modes", len(holds), lambda c: self._alone(c) * holds, decided)
        self._still = flatten([Glide()] * count)
        self._declare("glides", len(self._still), self._glides, decided)
        self._declare("commands", sizes["commands"], self._commands, decided)
        self._declare("team_state", sizes["team_state"], lambda c: step(c).seen.team_state, decided)
        self.DeclareAbstractOutputPort(
            "verdict",
            lambda: Value(Verdict()),
            lambda context, output: output.set_value(step(context).verdict),
            decided,
        )

    def _declare(self, name: str, size: int, calc: Callable[[Context], Any], tickets: Any) -> None:
        self.DeclareVectorOutputPort(
            name, size, lambda context, out: out.SetFromVector(np.ravel(calc(context))), tickets
        )

    def _last(self, context: Context) -> Situation:
        values = context.get_discrete_state(0).value()
        if (key := values.tobytes()) != self._known[0]:
            self._known = key, unflatten(Situation(), values.copy())
        return self._known[1]

    def _formation(self, context: Context) -> Array:
        return self._sampled(context)[1].reshape(ORDERS, -1, 3).swapaxes(0, 1)

    def _around(self, context: Context) -> Array:
        return self._sampled(context)[0]

    def _sampled(self, context: Context) -> tuple[Array, Array]:
        last, time = self._last(context), context.get_time()
        return self._sampler(last.leg, 0.0 if last.mode == Mode.WAITING else time)

    def _samples(self, context: Context) -> Array:
        return floats(self._around(context))

    def _staged(self, context: Context) -> float:
        leg = self._last(context).leg
        is_down = leg.kind != Kind.ROUTE and leg.start["stages"][0].min() < 1
        return float(bool(self._rules.guidance.mission or is_down or leg.kind == Kind.LANDING))

    def _adaptation(self, context: Context) -> float:
        """A hold goes on learning the wind, unless its fault casts doubt on the forces."""
        last, is_blind = self._last(context), context.get_discrete_state(1).value()[0]
        if context.get_time() < self._rules.learns_from:
            return 0.0
        if last.mode == Mode.WAITING:
            return float(context.get_time() <= 0)
        is_doubted = last.fault in _DOUBTFUL and last.mode != Mode.LANDING
        return float(not (last.is_alone or is_blind or is_doubted))

    def _best_state(self, context: Context, inputs: Mapping[str, Array]) -> Array:
        measured, estimated = inputs["team_state"], inputs["estimated_state"]
        if not self._ports["estimated_state"].HasValue(context):
            return measured
        gaps = records(BodyState, np.abs(estimated - measured))["position"][1:]
        are_seen = records(Delivery, inputs["deliveries"])["age"][1:] < _BLIND
        is_sound = np.isfinite(estimated.sum()) and (gaps[are_seen] < _ASTRAY).all()
        return estimated if is_sound else measured

    def _decide(self, context: Context, value: Any) -> None:
        inputs = {
            name: port.Eval(context).copy() if port.HasValue(context) else self._unconnected[name]
            for name, port in self._ports.items()
        }
        seen = Observation(
            inputs,
            self._best_state(context, inputs),
            self._around(context)[0],
            self._rules.rig,
        )
        word = Word(int(inputs["word"][0]))
        way = self._diversion.Eval(context) if self._diversion.HasValue(context) else None
        now, verdict = self._rules.next(self._last(context), context.get_time(), word, way, seen)
        value.set_value(_Decision(now, verdict, seen))

    def footing(self, context: Context) -> Footing:
        now, _, seen = self._step.Eval(context)
        return Footing(self._rules, now, seen, context.get_time())

    def _remember(self, context: Context, state: Any) -> None:
        now, _, seen = self._step.Eval(context)
        if now is not self._last(context):
            state.set_value(0, values := flatten(now).astype(float))
            self._known = values.tobytes(), now
        state.set_value(1, [float(max(seen.ages) > _BLIND)])

    def _commanded(self, context: Context) -> list[float]:
        """The step in which a flight finishes still has its commands."""
        (now, verdict, seen), last = self._step.Eval(context), self._last(context)
        is_idle = now.mode == Mode.WAITING or last.mode == Mode.FINISHED or now.has_let_go
        is_on = not (is_idle or (last.mode == Mode.WAITING and verdict.fault))
        return [
            float(is_on and age <= self._rules.rig.lcm.stale_after)
            for age in seen.deliveries["age"][1:].tolist()
        ]

    def _alone(self, context: Context) -> float:
        now = self._step.Eval(context).now
        return float(bool(now.is_alone) or now.mode == Mode.WAITING)

    def _glides(self, context: Context) -> Array:
        now, _, seen = self._step.Eval(context)
        return self._rules.glides(now, seen) if now.is_alone else self._still

    def _commands(self, context: Context) -> Array:
        """One value that is not finite would spoil the holding commands too."""
        commands = self._step.Eval(context).seen.commands
        if np.isfinite(commands.sum()):
            return commands
        return np.tile(Command().to_vector(), self._count)
