"""The tape of a traced law, and what can be made from it."""

import functools
import weakref
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi
import numpy as np

from drake_lift._compile.cache import digest
from drake_lift._compile.symbol import expression_of, symbols
from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten, shape_of, unflatten

# A function of named nests. It must be hashable, and equal programs must compute the same.
Program = Callable[[Mapping[str, Any]], Any]

_OPERATIONS = {code: name[3:].lower() for name, code in vars(casadi).items() if name[:3] == "OP_"}


class Evaluator:
    """Runs a function on arrays that are allocated once. They are scratch, and hold no state.

    `run` fills `result` from `inputs`, and may be replaced by a quicker way to do so.
    """

    def __init__(self, function: casadi.Function) -> None:
        *starts, end = np.cumsum([function.numel_in(i) for i in range(function.n_in())])
        self.inputs, self.result = np.zeros(end), np.zeros(function.numel_out(0))
        self.arguments = np.split(self.inputs, starts)
        self._buffer, self.run = function.buffer()
        for i, array in enumerate(self.arguments):
            if array.size:
                self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self.result.data)

    def __call__(self, *values: Any) -> Array:
        """The result, in an array that the next call overwrites."""
        for argument, value in zip(self.arguments, values, strict=True):
            argument[:] = value
        self.run()
        return self.result


class Kernel:
    """A program as a function of flat vectors: the parameters, then each signal that it reads."""

    def __init__(
        self, program: Program, parameters: Mapping[str, Any], signals: Mapping[str, Any]
    ) -> None:
        constants, values = symbols("parameters", len(flatten(parameters)))
        scope, unknowns = dict(unflatten(parameters, values)), {}
        for name, like in signals.items():
            unknowns[name], values = symbols(name, len(flatten(like)))
            scope[name] = unflatten(like, values)
        result = casadi.cse(expression_of(flatten(program(scope))))
        read = {name: x for name, x in unknowns.items() if casadi.depends_on(result, x)}
        self.reads = tuple(read)
        # Which of the parameters the result depends on.
        self.uses = np.array(casadi.which_depends(result, constants, 1, False), dtype=bool)
        # The signal that the program merely passes on, if there is one.
        self.echoes = next(
            (k for k, x in read.items() if x.shape == result.shape and casadi.is_equal(x, result)),
            None,
        )
        self.function = casadi.Function("lift_law", [constants, *read.values()], [result])
        self.size: int = result.numel()
        self.instructions: int = self.function.n_instructions()

    @property
    def has_matrices(self) -> bool:
        """Such a kernel is large, and takes long to compile."""
        return not self.function.is_a("SXFunction")

    @functools.cached_property
    def digest(self) -> str:
        """Equal for kernels that compute the same thing in the same way."""
        return digest(repr((self.reads, self.function.serialize())).encode())

    def evaluator(self) -> Evaluator:
        """The quickest, for many calls."""
        return Evaluator(self.function)

    def value(self, *arguments: Array) -> Array:
        return Evaluator(self.function)(*arguments)

    def evaluate_rows(self, parameters: Array, *signals: Array) -> Array:
        """The result for each row of the signals."""
        evaluator = Evaluator(self.function)
        rows = zip(*signals, strict=True)
        return np.array([evaluator(parameters, *row).copy() for row in rows]).reshape(-1, self.size)

    def slopes(self, arguments: Sequence[Array], directions: Array) -> Array:
        """The result's derivative along each column, whose rows are the arguments end to end."""
        moving = np.flatnonzero(directions.any(axis=1))
        if len(moving) == 0:
            return np.zeros((self.size, directions.shape[1]))
        along = Evaluator(_directional_derivative(self, bool(moving[0] < len(self.uses))))
        point, direction = along.arguments
        point[:] = np.concatenate(arguments)
        # One run for each column, or for each argument that moves, whichever is fewer.
        few = len(moving) < directions.shape[1]
        seeds = np.eye(len(moving)) if few else directions[moving].T
        result = np.empty((len(seeds), self.size))
        for row, seed in zip(result, seeds, strict=True):
            direction[moving] = seed
            along.run()
            row[:] = along.result
        return result.T @ directions[moving] if few else result.T

    def for_rows(self, count: int, *, slopes: bool) -> Callable[[Array], Array]:
        """For a kernel of one signal and no parameters: its results for so many rows at once.

        With `slopes`, each is the Jacobian in their place.
        """
        x = casadi.SX.sym("x", self.function.numel_in(1))
        value = self.function(casadi.SX(0, 1), x)
        result = casadi.densify(casadi.jacobian(value, x).T) if slopes else value
        evaluator = Evaluator(casadi.Function("rows", [x], [result]).map(count))
        shape = (count, self.size, -1) if slopes else (count, -1)
        return lambda rows: evaluator(rows.ravel()).reshape(shape).copy()

    def played(self, operations: Any, *arguments: Any) -> list[Any]:
        """The result for another kind of scalar, given its operations by CasADi's names.

        Entries that are constant come as floats.
        """
        tape, result = self.function, [0.0] * self.size
        work: dict[int, Any] = {}
        for k in range(tape.n_instructions()):
            name = _OPERATIONS[tape.instruction_id(k)]
            sources, targets = tape.instruction_input(k), tape.instruction_output(k)
            if name == "output":
                result[targets[1]] = work[sources[0]]
            elif name == "input":
                work[targets[0]] = arguments[sources[0]][sources[1]]
            elif name == "const":
                work[targets[0]] = tape.instruction_constant(k)
            else:
                work[targets[0]] = operations[name](*(work[i] for i in sources))
        return result


@functools.lru_cache(maxsize=128)
def _directional_derivative(kernel: Kernel, by_parameters: bool) -> casadi.Function:
    """(arguments, direction) → the result's derivative in that direction.

    A whole symbolic Jacobian would take as many times longer to build as there are arguments.
    """
    function = kernel.function
    kind = casadi.MX if kernel.has_matrices else casadi.SX
    ends = np.cumsum([0, *map(function.numel_in, range(function.n_in()))]).tolist()
    point, direction = (kind.sym(name, ends[-1]) for name in ("point", "direction"))
    moving = direction if by_parameters else casadi.vertcat(kind(ends[1], 1), direction[ends[1] :])
    slope = casadi.jtimes(function(*casadi.vertsplit(point, ends)), point, moving)
    return casadi.Function("along", [point, direction], [casadi.densify(slope)])


@dataclass(frozen=True)
class _Request:
    kind: type[Kernel]
    program: Any
    shape: Hashable
    parameters: Mapping[str, Any] = field(compare=False)
    signals: Mapping[str, Any] = field(compare=False)


@functools.lru_cache(maxsize=256)
def _traced(request: _Request) -> Kernel:
    return request.kind(request.program, request.parameters, request.signals)


def trace(
    program: Any,
    parameters: Mapping[str, Any],
    signals: Mapping[str, Any],
    kind: type[Kernel] = Kernel,
    shape: Hashable = None,
) -> Kernel:
    """The kernel of a program, shared by all who call it with values of the same `shape`."""
    shape = shape or shape_of((parameters, signals))
    return _traced(_Request(kind, program, shape, parameters, signals))


_by_digest = weakref.WeakValueDictionary[str, Kernel]()


def trace_anew(
    program: Program, parameters: Mapping[str, Any], signals: Mapping[str, Any]
) -> Kernel:
    """For a user's law, which may read globals that have changed, or be a new closure each time.

    An equal kernel that is still in use is given instead, so that nothing is compiled twice.
    """
    kernel = Kernel(program, parameters, signals)
    return _by_digest.setdefault(kernel.digest, kernel)
