"""A dynamical system as a set of laws, from which its sampled and continuous forms are derived."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from drake_lift._compile.kalman import KalmanKernel, KalmanStep
from drake_lift._compile.kernel import Kernel, Program, trace, trace_anew
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.checked import FieldError, positive
from drake_lift._model.errors import InputError, choices_for
from drake_lift._model.tree import flatten, map_leaves, shape_of

Law = Callable[..., Any]

# The rate, in 1/s, at which a continuous state that the integrator has let stray is drawn back.
# It is no quicker than the vehicles' attitude loops, so it does not shorten the integrator's steps.
_RETURN_RATE = 20.0


def _apply(law: Law, scope: Mapping[str, Any], state: Any) -> Any:
    """Calls a law with the values that its arguments name."""
    values, arguments = {**scope, "state": state}, {}
    for name, argument in inspect.signature(law).parameters.items():
        if name in values:
            arguments[name] = values[name]
        elif argument.default is argument.empty:
            choices = [key for key, value in values.items() if value is not None]
            raise InputError(f"nothing is named {name}. {choices_for(name, choices)}")
    return law(**arguments)


def _apply_if(law: Law | None, scope: Mapping[str, Any], state: Any) -> Any:
    return state if law is None else _apply(law, scope, state)


def _advanced(state: Any, rate: Any, h: Scalar) -> Any:
    return map_leaves(lambda x, dx: x + h * dx, state, rate)


@dataclass(frozen=True)
class Call:
    """The program that applies one law, after another that prepares the state."""

    law: Law
    prepare: Law | None = None

    def __call__(self, scope: Mapping[str, Any]) -> Any:
        return _apply(self.law, scope, _apply_if(self.prepare, scope, scope.get("state")))


@dataclass(frozen=True)
class _Derivative:
    rates: Law
    project: Law | None

    def __call__(self, scope: Mapping[str, Any]) -> Any:
        valid = _apply_if(self.project, scope, scope["state"])
        rates = _apply(self.rates, scope, valid)
        if self.project is None:
            return rates
        return _advanced(rates, _advanced(valid, scope["state"], -1.0), _RETURN_RATE)


@dataclass(frozen=True)
class _Step:
    """One period with the inputs held: `substeps` of Runge–Kutta 4, or if 0, one of Euler."""

    rates: Law
    start: Law | None
    project: Law | None
    substeps: int

    def __call__(self, scope: Mapping[str, Any]) -> Any:
        def f(x: Any) -> Any:
            return _apply(self.rates, scope, x)

        x = _apply_if(self.start, scope, scope["state"])
        h = scope["period"] / max(self.substeps, 1)
        if self.substeps == 0:
            x = _advanced(x, f(x), h)
        for _ in range(self.substeps):
            k_1 = f(x)
            k_2 = f(_advanced(x, k_1, h / 2))
            k_3 = f(_advanced(x, k_2, h / 2))
            k_4 = f(_advanced(x, k_3, h))
            slope = map_leaves(lambda a, b, c, d: a + 2 * (b + c) + d, k_1, k_2, k_3, k_4)
            x = _advanced(x, slope, h / 6)
        return _apply_if(self.project, scope, x)


@dataclass(frozen=True)
class _Deriving:
    """A program, after the laws that work out further values for it."""

    derived: tuple[tuple[str, Law], ...]
    program: Program

    def __call__(self, scope: Mapping[str, Any]) -> Any:
        scope = dict(scope)
        for name, law in self.derived:
            scope[name] = _apply(law, scope, scope.get("state"))
        return self.program(scope)


@dataclass(frozen=True)
class Feed:
    """Data that depend on time alone, such as a path or noise.

    `sample` takes an array of times and gives a row for each, laid out as `like`.
    """

    like: Any
    sample: Callable[[Array], Array]


@dataclass(frozen=True)
class Block:
    """The ports, state and laws of a system.

    Each law is called with the values that its arguments name: a parameter, a derived value, an
    input, `state`, `time`, `period` or `feed`. Inputs and the state are declared by an example of
    their value. The parameters are in the Context, so whatever follows from them is `derived`.
    """

    outputs: Mapping[str, Law]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    derived: Mapping[str, Law] = field(default_factory=dict)
    amendments: tuple[tuple[str, Law], ...] = ()  # Of values, before any is derived from them.
    index: int = 0  # Of the vehicle that a Vehicle or a Gains among the parameters belongs to.
    inputs: Mapping[str, Any] = field(default_factory=dict)
    # Inputs that take their example's value when they are left unconnected. None makes no port.
    optional_inputs: Mapping[str, Any] = field(default_factory=dict)
    feed: Feed | None = None
    period: float | None = None  # None: continuous.
    state: Any = None  # Its initial value.
    rates: Law | None = None  # The state's time derivative.
    update: Law | None = None  # The next state; when sampled, it is used in place of `rates`.
    # A change of state before every system's update, which sees it. Only a Netlist makes it.
    early_update: Law | None = None
    project: Law | None = None  # The nearest valid state.
    start: Law | None = None  # The state as the inputs set it at time zero, else unchanged.
    longest_step: float | None = None  # Of Runge–Kutta. None: Euler's method is enough.
    # A Kalman filter also has a covariance. Its `update` then gives a Transition.
    covariance: Array | None = None
    compare: Law | None = None  # Gives its Residuals.
    smooth: "Block | None" = None  # Its continuous form, if that is not simply its `rates`.
    is_users: bool = False  # Its laws are then traced anew for each system.

    def __post_init__(self) -> None:
        try:
            if self.period is not None:
                positive(self.period)
        except ValueError as error:
            raise FieldError(("period",), f"{error}. None makes a system continuous") from None

    def amended(self, optional_inputs: Mapping[str, Any], **laws: Law) -> "Block":
        """With more inputs, and with laws that correct some values before all others see them."""
        return replace(
            self,
            optional_inputs={**self.optional_inputs, **optional_inputs},
            amendments=(*laws.items(), *self.amendments),
        )

    @cached_property
    def all_parameters(self) -> dict[str, Any]:
        return {**self.parameters, "period": self.period}

    @cached_property
    def parameter_vector(self) -> Array:
        return flatten(self.all_parameters).astype(float)

    @cached_property
    def signals(self) -> dict[str, Any]:
        """An example of everything that varies, by name."""
        feed = None if self.feed is None else self.feed.like
        own = {"time": np.zeros(()), "state": self.state, "feed": feed}
        return {**self.inputs, **self.optional_inputs, **own}

    @cached_property
    def _shape(self) -> Any:
        return shape_of((self.all_parameters, self.signals))

    def _deriving(self, program: Program) -> Program:
        return _Deriving((*self.amendments, *self.derived.items()), program)

    def _trace(self, program: Program) -> Kernel:
        parts = self._deriving(program), self.all_parameters, self.signals
        return trace_anew(*parts) if self.is_users else trace(*parts, shape=self._shape)

    def law_kernel(self, law: Law) -> Kernel:
        return self._trace(Call(law))

    @cached_property
    def continuous(self) -> "Block":
        """Its form in continuous time, if it has one, and otherwise itself."""
        if self.smooth is not None:
            return self.smooth
        return replace(self, period=None) if self.period and self.rates else self

    @cached_property
    def has_state(self) -> bool:
        return len(flatten(self.state)) > 0

    @property
    def kernels(self) -> list[Kernel]:
        return [*self.output_kernels.values(), *([self.state_kernel] if self.has_state else [])]

    @cached_property
    def output_kernels(self) -> dict[str, Kernel]:
        # A sampled state is valid after every step; a continuous one only nearly so.
        prepare = self.project if self.period is None else self.start
        return {name: self._trace(Call(law, prepare)) for name, law in self.outputs.items()}

    @cached_property
    def state_kernel(self) -> Kernel:
        """The state's derivative if the block is continuous, else its next value."""
        if self.compare is not None and self.update is not None:
            laws = (self._deriving(Call(law, self.start)) for law in (self.compare, self.update))
            return trace(KalmanStep(*laws), self.all_parameters, self.signals, KalmanKernel)
        if self.period is not None and self.update is not None:
            return self._trace(Call(self.update, self.start))
        assert self.rates is not None
        if self.period is None:
            return self._trace(_Derivative(self.rates, self.project))
        longest = self.longest_step
        substeps = 0 if longest is None else math.ceil(self.period / longest - 1e-9)
        return self._trace(_Step(self.rates, self.start, self.project, substeps))
