"""The LeafSystem that runs a Block, on any of Drake's scalar types."""

import functools
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydrake.autodiffutils import AutoDiffXd
from pydrake.symbolic import Expression
from pydrake.systems.framework import (
    BasicVector_,
    Diagram,
    DiscreteValues_,
    EventStatus,
    LeafSystem_,
)
from pydrake.systems.scalar_conversion import TemplateSystem

from drake_lift._compile.block import Block, Feed
from drake_lift._compile.kernel import Evaluator, Kernel
from drake_lift._diagram.boxes import scalar_types
from drake_lift._diagram.boxes.scalar_types import Callback, OnFloats, Reader
from drake_lift._model.algebra import Array
from drake_lift._model.checked import key_text
from drake_lift._model.tree import flatten, keys_of

_FEED_BATCH = 500  # Steps. NumPy's cost for each call is then small beside that of the rows.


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


def _set_both_groups(first: int, state: Any, values: Array) -> None:
    state.set_value(0, values[:first])
    state.set_value(1, values[first:])


def _input_reader(system: Any, index: int, default: Array | None, values: Reader) -> Reader:
    """Drake's C++ holds the callbacks, so one that held its system would keep that for ever."""
    owner, evaluate = weakref.ref(system), type(system).EvalVectorInput

    def read(context: Any) -> Any:
        vector = evaluate(owner(), context, index)
        if vector is not None:
            return values(vector)
        if default is None:
            return owner().get_input_port(index).Eval(context)  # type: ignore[union-attr]
        return default

    return read


def _always(values: Array) -> Reader:
    return lambda context: values


def _readers_for(kernel: Kernel, readers: Mapping[str, Reader]) -> list[Reader | None]:
    return [readers["parameters"] if kernel.uses.any() else None, *map(readers.get, kernel.reads)]


@TemplateSystem.define("LawSystem_", T_list=[float, AutoDiffXd, Expression])
def LawSystem_(T: type) -> type:
    values = BasicVector_[T].value if T is float else BasicVector_[T].CopyToVector

    class Impl(LeafSystem_[T]):
        """Declares a Block's ports, parameters and state, and evaluates its kernels."""

        _is_built = True

        @classmethod
        def _laws_for(cls, *arguments: Any, **options: Any) -> Block:
            """The Block that a box of these arguments would run. Its ports would take longer."""
            box = cls.__new__(cls)
            box._is_built = False
            cls.__init__(box, *arguments, **options)
            return box.law_block

        def _construct(self, block: Block, converter: Any = None) -> None:
            self.law_block = block
            if not self._is_built:
                return
            LeafSystem_[T].__init__(self, converter)
            self._callbacks: list[OnFloats] = []
            self._readers: dict[str, Reader] = {"time": lambda context: context.get_time()}
            self._readers["parameters"] = lambda c: values(c.get_numeric_parameter(0))
            self._tickets = {"time": self.time_ticket(), "feed": self.time_ticket()}
            self.DeclareNumericParameter(BasicVector_[T](block.parameter_vector))
            for name, like in {**block.inputs, **block.optional_inputs}.items():
                if like is not None:
                    self._declare_input(name, flatten(like))
            if block.feed is not None:
                read = _feed_reader(block.feed, block.period)
                value = float if T is float else scalar_types.number_of
                self._readers["feed"] = lambda context: read(value(context.get_time()))
            if block.has_state:
                self._declare_state(BasicVector_[T](flatten(block.state)))
            for name, kernel in block.output_kernels.items():
                self._declare_output(name, kernel)

        def _construct_copy(self, other: Any, converter: Any = None) -> None:
            Impl._construct(self, other.law_block, converter)
            kind: Any = getattr(other, "class_on_floats", type(other))
            self.__class__ = _on_scalars(kind, T)

        @property
        def parameter_names(self) -> tuple[str, ...]:
            """Of each entry of its numeric parameter, as `get_parameter` takes them."""
            return tuple(map(key_text, keys_of(self.law_block.all_parameters)))

        def law_evaluators(self) -> list[tuple[Kernel, Evaluator]]:
            return [(callback.kernel, callback.evaluator) for callback in self._callbacks]

        def take_shortcuts(self, context: Any) -> None:
            """Reads this Context of its own as `shortcuts` says. None ends that."""
            readers: dict[str, Any] = dict(self._readers)
            if context is not None:
                readers["parameters"] = readers["parameters"](context)
                if context.num_discrete_state_groups():
                    readers["state"] = _always(readers["state"](context))
                for port in map(self.get_input_port, range(self.num_input_ports())):
                    if port.HasValue(context):
                        readers[port.get_name()] = port.Eval
                    elif (name := port.get_name()) in self.law_block.optional_inputs:
                        readers[name] = readers[name](context)
            for callback in self._callbacks:
                callback.shortcut(context, _readers_for(callback.kernel, readers))

        def _callback(self, kernel: Kernel, write: Callback) -> Callback:
            readers = _readers_for(kernel, self._readers)
            if T is AutoDiffXd:
                return scalar_types.on_autodiff(kernel, readers, write)
            if T is Expression:
                return scalar_types.on_expressions(kernel, readers, write)
            self._callbacks.append(callback := OnFloats(kernel, readers, write))
            return callback.call

        def _declare_input(self, name: str, like: Array) -> None:
            port = self.DeclareVectorInputPort(name, len(like))
            default = like if name in self.law_block.optional_inputs else None
            self._tickets[name] = port.ticket()
            self._readers[name] = _input_reader(self, int(port.get_index()), default, values)

        def _declare_state(self, initial: Any) -> None:
            block = self.law_block
            if block.period is not None:
                self._state_index = self.DeclareDiscreteState(initial)
                self._tickets["state"] = self.xd_ticket()
                self._readers["state"] = lambda c: values(c.get_discrete_state(0))
                write = DiscreteValues_[T].set_value
                if block.covariance is not None:  # A group of its own, which outputs never copy.
                    self.DeclareDiscreteState(BasicVector_[T](block.covariance.ravel()))
                    self._readers["covariance"] = lambda c: values(c.get_discrete_state(1))
                    write = functools.partial(_set_both_groups, initial.size())
                step = self._callback(block.state_kernel, write)
                self.DeclarePeriodicDiscreteUpdateEvent(block.period, 0.0, step)
                return
            self._state_index = self.DeclareContinuousState(initial)
            self._tickets["state"] = self.xc_ticket()
            self._readers["state"] = lambda c: c.get_continuous_state_vector().CopyToVector()
            self._rates = self._callback(block.state_kernel, _set_finite_rates)
            if block.start is not None:
                kernel = block.law_kernel(block.start)
                start = self._callback(kernel, lambda xc, x: xc.SetFromVector(x))

                def initialize(context: Any, state: Any) -> Any:
                    start(context, state.get_mutable_continuous_state())
                    return EventStatus.Succeeded()

                self.DeclareInitializationUnrestrictedUpdateEvent(initialize)

        def _declare_output(self, name: str, kernel: Kernel) -> None:
            if kernel.echoes == "state":
                self.DeclareStateOutputPort(name, self._state_index)
                return
            calc = self._callback(kernel, BasicVector_[T].SetFromVector)
            tickets = {self._tickets[signal] for signal in kernel.reads}
            self.DeclareVectorOutputPort(
                name, kernel.size, calc, tickets | {self.all_parameters_ticket()}
            )

        def DoCalcTimeDerivatives(self, context: Any, derivatives: Any) -> None:
            if derivatives.size():
                self._rates(context, derivatives)

    return Impl


LawSystem: Any = LawSystem_[float]
_ON_ANY_SCALAR = LawSystem, LawSystem_[AutoDiffXd], LawSystem_[Expression]


@functools.cache
def _on_scalars(kind: type, T: type) -> type:
    """The class of a converted box, named as Drake names its own: `Plant_[AutoDiffXd]`."""
    if T is float:
        return kind
    members = {"class_on_floats": kind, "__doc__": kind.__doc__, "__module__": kind.__module__}
    return type(f"{kind.__name__}_[{T.__name__}]", (LawSystem_[T],), members)


class DiagramWithLaw(Diagram):
    """A Diagram that may offer the compiled engine a Block, in place of systems that have none."""

    law_block: Block | None = None


def block_of(system: Any) -> Block | None:
    """The Block that a system runs, or None if it runs none."""
    return system.law_block if isinstance(system, _ON_ANY_SCALAR) else None


def laws_of(system: Any) -> Block | None:
    """That, or the Block that it offers."""
    return system.law_block if isinstance(system, DiagramWithLaw) else block_of(system)


def parts_of(system: Any) -> list[Any]:
    """The systems within a Diagram, of any scalar type; or none."""
    return list(system.GetSystems()) if hasattr(system, "GetSystems") else []


def systems_in(system: Any, *, owned: bool = False) -> Iterator[Any]:
    """A system, and all that are within it. If `owned`, not those that a Guest only refers to."""
    yield system
    for part in parts_of(system) if isinstance(system, Diagram) or not owned else ():
        yield from systems_in(part, owned=owned)


def evaluators_of(system: Any) -> list[tuple[Kernel, Evaluator]]:
    """Every kernel in a system or a diagram, with what runs it."""
    return [use for part in systems_in(system) if block_of(part) for use in part.law_evaluators()]


@contextmanager
def shortcuts(diagram: Any, context: Any) -> Iterator[None]:
    """Within this, systems read this Context through arrays that they keep, and keep their ports.
    Its parameters must stay as they are, and an input that has no value must get none.

    That saves a third of a step. It cannot be the rule, since a system is not told when a Context
    is destroyed, and one that keeps its ports is never freed.
    """
    systems = list(filter(block_of, systems_in(diagram, owned=True)))
    for system in systems:
        system.take_shortcuts(system.GetMyContextFromRoot(context))
    try:
        yield
    finally:
        for system in systems:
            system.take_shortcuts(None)
