"""A system whose mathematics cannot be read, as functions with slopes by finite differences."""

from collections.abc import Callable, Sequence

import numpy as np
from pydrake.systems.framework import Context, PortDataType, System

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError

_STEP = 1e-5  # Near the cube root of rounding, where a central difference is most exact.


class Opaque:
    """Its state is the continuous one, then the discrete, whose rate is its step over a period."""

    def __init__(self, system: System) -> None:
        self._system, self._context = system, system.CreateDefaultContext()
        context, self._period = self._context, 0.0
        if context.num_abstract_states():
            raise self._refusal("has abstract state")
        if groups := context.num_discrete_state_groups():
            timing = system.GetUniquePeriodicDiscreteUpdateAttribute()
            if timing is None:
                raise self._refusal("has discrete state, but not one period of updates")
            self._period = timing.period_sec()
        self._parts = [
            context.get_mutable_continuous_state_vector(),
            *map(context.get_mutable_discrete_state, range(groups)),
        ]
        self.initial_state = np.concatenate([part.CopyToVector() for part in self._parts])

    def _refusal(self, cause: str) -> InputError:
        name = f"{self._system.get_name()} ({type(self._system).__name__})"
        return InputError(f"{name} cannot be linearized, as it {cause}")

    def output(self, index: int, inputs: Sequence[int]) -> "Differenced":
        port = self._system.get_output_port(index)
        if port.get_data_type() != PortDataType.kVectorValued:
            raise self._refusal("has a port that is not a vector")
        return Differenced(self._evaluator(port.Eval, inputs), port.size())

    def rates(self, inputs: Sequence[int]) -> "Differenced":
        return Differenced(self._evaluator(self._rates, inputs), len(self.initial_state))

    def _rates(self, context: Context) -> Array:
        rates = [self._system.EvalTimeDerivatives(context).CopyToVector()]
        if self._period:
            after = self._system.EvalUniquePeriodicDiscreteUpdate(context)
            for k, part in enumerate(self._parts[1:]):
                rates.append((after.value(k) - part.CopyToVector()) / self._period)
        return np.concatenate(rates)

    def _evaluator(
        self, calc: Callable[[Context], Array], inputs: Sequence[int]
    ) -> Callable[..., Array]:
        ends = np.cumsum([part.size() for part in self._parts])[:-1]

        def evaluate(state: Array, *values: Array) -> Array:
            for part, own in zip(self._parts, np.split(state, ends), strict=True):
                part.SetFromVector(own)
            self._context.SetAllCacheEntriesOutOfDate()
            for index, value in zip(inputs, values, strict=True):
                self._system.get_input_port(index).FixValue(self._context, value)
            return np.array(calc(self._context))

        return evaluate


class Differenced:
    """Of the state and of some inputs. It stands in for a Kernel in a Network."""

    def __init__(self, value: Callable[..., Array], size: int) -> None:
        self.value, self.size = value, size

    def slopes(self, arguments: Sequence[Array], directions: Array) -> Array:
        point, ends = np.concatenate(arguments), np.cumsum([len(x) for x in arguments])[:-1]
        result = np.zeros((self.size, directions.shape[1]))
        for k in np.flatnonzero(directions.any(axis=1)):
            step = _STEP * max(abs(point[k]), 1.0) * (np.arange(len(point)) == k)
            more, less = (self.value(*np.split(point + h, ends)) for h in (step, -step))
            result += np.outer((more - less) / (2 * step[k]), directions[k])
        return result
