"""The LeafSystem that runs a Block, on floats or on AutoDiffXd."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydrake.autodiffutils import AutoDiffXd, ExtractGradient, ExtractValue, InitializeAutoDiff
from pydrake.systems.framework import BasicVector_, Diagram, EventStatus, LeafSystem_
from pydrake.systems.scalar_conversion import TemplateSystem

from drake_lift._kernel.block import Block, Feed
from drake_lift._kernel.kernel import Evaluator, Kernel
from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten

_Reader = Callable[[Any], Any]  # From a Context to a vector.
_Callback = Callable[[Any, Any], None]  # From a Context into a vector or a state.

_FEED_BATCH = 500


def _feed_reader(feed: Feed, period: float | None) -> Callable[[float], Array]:
    """Reads a feed by time. A sampled system's rows are computed a batch at a time, for speed."""
    first, rows = 0, np.empty((0, 0))

    def read(time: float) -> Array:
        nonlocal first, rows
        if period is None or (step := round(time / period)) * period != time:
            return feed.sample(np.array([time]))[0]
        if not first <= step < first + len(rows):
            first, rows = step, feed.sample(np.arange(step, step + _FEED_BATCH) * period)
        return rows[step - first]

    return read


def _set_finite_rates(derivatives: Any, rates: Array) -> None:
    """Drake's integrators retry for ever when a derivative is NaN."""
    if rates.dtype == float and not np.isfinite(rates.sum()):
        raise FloatingPointError("a derivative is no longer finite")
    derivatives.SetFromVector(rates)


def _float_callback(evaluator: Evaluator, readers: list[_Reader], write: _Callback) -> _Callback:
    arguments = evaluator.arguments

    def callback(context: Any, target: Any) -> None:
        for argument, read in zip(arguments, readers):  # noqa: B905 (a keyword is slow)
            argument[...] = read(context)
        evaluator.run()
        write(target, evaluator.result)

    return callback


def _autodiff_callback(
    kernel: Kernel, parameters: Array, readers: list[_Reader], write: _Callback
) -> _Callback:
    value_of = Evaluator(kernel.function, parameters)
    jacobian_of = Evaluator(kernel.jacobian, parameters)
    ends = np.cumsum([len(argument) for argument in value_of.arguments])

    def callback(context: Any, target: Any) -> None:
        entries = [x for read in readers for x in np.ravel(read(context))]
        stacked = np.array([x if isinstance(x, AutoDiffXd) else AutoDiffXd(x) for x in entries])
        values = np.split(ExtractValue(stacked).ravel(), ends[:-1]) if entries else []
        gradient = ExtractGradient(stacked) if entries else np.zeros((0, 0))
        jacobian = jacobian_of(*values).reshape(kernel.size, len(entries))
        write(target, InitializeAutoDiff(value_of(*values), jacobian @ gradient).ravel())

    return callback


@TemplateSystem.define("LawSystem_", T_list=[float, AutoDiffXd])
def LawSystem_(T: type) -> type:
    class Impl(LeafSystem_[T]):
        """Declares a Block's ports and state, and evaluates its kernels."""

        def _construct(self, block: Block, converter: Any = None) -> None:
            LeafSystem_[T].__init__(self, converter)
            self._block = block
            self._evaluators: list[tuple[Kernel, Evaluator]] = []
            self._readers_in_use: list[list[_Reader]] = []
            self._readers: dict[str, _Reader] = {"time": lambda context: context.get_time()}
            self._tickets = {"time": self.time_ticket(), "feed": self.time_ticket()}
            for name, like in {**block.inputs, **block.optional_inputs}.items():
                if like is not None:
                    self._declare_input(name, flatten(like))
            if block.feed is not None:
                read = _feed_reader(block.feed, block.period)
                value = float if T is float else AutoDiffXd.value
                self._readers["feed"] = lambda context: read(value(context.get_time()))
            if len(flatten(block.state)):
                self._declare_state(BasicVector_[T](flatten(block.state)))
            for name, kernel in block.output_kernels.items():
                self._declare_output(name, kernel)

        def _construct_copy(self, other: Any, converter: Any = None) -> None:
            Impl._construct(self, other._block, converter)

        def _callback(self, kernel: Kernel, write: _Callback) -> _Callback:
            readers = [self._readers[name] for name in kernel.reads]
            self._readers_in_use.append(readers)
            if T is not float:
                return _autodiff_callback(kernel, self._block.parameter_vector, readers, write)
            evaluator = Evaluator(kernel.function, self._block.parameter_vector)
            self._evaluators.append((kernel, evaluator))
            return _float_callback(evaluator, readers, write)

        def _declare_input(self, name: str, default: Array) -> None:
            port = self.DeclareVectorInputPort(name, len(default))
            evaluate, has_value = port.Eval, port.HasValue
            self._tickets[name] = port.ticket()
            self._readers[name] = evaluate
            if name in self._block.optional_inputs:
                self._readers[name] = lambda c: evaluate(c) if has_value(c) else default

        def _declare_state(self, initial: Any) -> None:
            block = self._block
            if block.period is not None:
                self._state_index = self.DeclareDiscreteState(initial)
                self._tickets["state"] = self.xd_ticket()
                self._readers["state"] = lambda c: c.get_discrete_state_vector().CopyToVector()
                step = self._callback(block.state_kernel, lambda xd, x: xd.set_value(x))
                self.DeclarePeriodicDiscreteUpdateEvent(block.period, 0.0, step)
                return
            self._state_index = self.DeclareContinuousState(initial)
            self._tickets["state"] = self.xc_ticket()
            self._readers["state"] = lambda c: c.get_continuous_state_vector().CopyToVector()
            self._rates = self._callback(block.state_kernel, _set_finite_rates)
            if block.start is not None:
                self._start = self._callback(block.start_kernel, lambda xc, x: xc.SetFromVector(x))
                self.DeclareInitializationUnrestrictedUpdateEvent(self._initialize)

        def _declare_output(self, name: str, kernel: Kernel) -> None:
            if kernel.echoes == "state":
                self.DeclareStateOutputPort(name, self._state_index)
                return
            calc = self._callback(kernel, BasicVector_[T].SetFromVector)
            tickets = {self._tickets[signal] for signal in kernel.reads}
            self.DeclareVectorOutputPort(
                name, kernel.size, calc, tickets or {self.nothing_ticket()}
            )

        def _initialize(self, context: Any, state: Any) -> Any:
            self._start(context, state.get_mutable_continuous_state())
            return EventStatus.Succeeded()

        def DoCalcTimeDerivatives(self, context: Any, derivatives: Any) -> None:
            if derivatives.size():
                self._rates(context, derivatives)

    return Impl


LawSystem: Any = LawSystem_[float]


def block_of(system: Any) -> Block | None:
    """The Block that a system runs, or None if it is not one of this package's."""
    return system._block if isinstance(system, LawSystem) else None


def evaluators_of(system: Any) -> list[tuple[Kernel, Evaluator]]:
    """Every kernel in a system or a diagram, with what runs it."""
    if isinstance(system, Diagram):
        return [use for child in system.GetSystems() for use in evaluators_of(child)]
    return list(system._evaluators) if isinstance(system, LawSystem) else []


def release(system: Any) -> None:
    """Makes a system unusable, so that it can be freed.

    A system holds its ports, through its attributes and its callbacks, and they hold it through
    C++. Python's collector cannot see that cycle.
    """
    if isinstance(system, LawSystem):
        for readers in system._readers_in_use:
            readers.clear()
    getattr(system, "__dict__", {}).clear()
