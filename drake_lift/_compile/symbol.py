"""A scalar that records what is done to it, and can sit in a NumPy array."""

import operator
from collections.abc import Callable
from typing import Any, NoReturn

import casadi
import numpy as np

from drake_lift._model.algebra import Array, clip, maximum, minimum
from drake_lift._model.errors import InputError

HOW_TO_TRACE = (
    "Build its result with np.array([...]), from arithmetic, drake_lift.algebra, and np.sqrt, exp,"
    " log, sin, cos, tan, tanh, arcsin, arccos, arctan and arctan2"
)

_NUMBERS = (float, int, np.floating, np.integer, np.bool_)


def _binary(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def method(self: "Symbol", other: Any) -> Any:
        if isinstance(other, Symbol):
            operand = other.expression
        elif isinstance(other, _NUMBERS):
            operand = casadi.SX(float(other))
        else:
            return NotImplemented
        pair = (operand, self.expression) if reflected else (self.expression, operand)
        return Symbol(operation(*pair))

    return method


def _coded(code: int, *, reflected: bool = False) -> Any:
    """An operator by its CasADi code, which skips the slow overload resolution of `SX * SX`."""
    return _binary(lambda a, b: casadi.SX.binary(code, a, b), reflected=reflected)


def _unary(code: int) -> Any:
    return lambda self: Symbol(casadi.SX.unary(code, self.expression))


class Symbol:
    """Wraps a CasADi scalar, which on its own would swallow any array that it met."""

    __slots__ = ("expression",)

    def __init__(self, expression: casadi.SX) -> None:
        self.expression = expression

    _plus, _times = _coded(casadi.OP_ADD), _coded(casadi.OP_MUL)

    def __add__(self, other: Any) -> Any:
        return self if isinstance(other, _NUMBERS) and other == 0 else self._plus(other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, _NUMBERS) and other in (0, 1):
            return self if other else 0.0
        return self._times(other)

    def __truediv__(self, other: Any) -> Any:
        """By the reciprocal, which is then shared by everything with this divisor."""
        return self * (1.0 / other) if isinstance(other, (Symbol, *_NUMBERS)) else NotImplemented

    __radd__, __rmul__ = __add__, __mul__
    __sub__, __rsub__ = _coded(casadi.OP_SUB), _coded(casadi.OP_SUB, reflected=True)
    __rtruediv__ = _coded(casadi.OP_DIV, reflected=True)
    __pow__, __rpow__ = _binary(operator.pow), _binary(operator.pow, reflected=True)
    __lt__, __gt__ = _coded(casadi.OP_LT), _coded(casadi.OP_LT, reflected=True)
    __le__, __ge__ = _coded(casadi.OP_LE), _coded(casadi.OP_LE, reflected=True)
    __neg__, __abs__ = _unary(casadi.OP_NEG), _unary(casadi.OP_FABS)

    # NumPy's functions call the method of the same name.
    sqrt, exp, log = _unary(casadi.OP_SQRT), _unary(casadi.OP_EXP), _unary(casadi.OP_LOG)
    sin, cos = _unary(casadi.OP_SIN), _unary(casadi.OP_COS)
    tan, tanh = _unary(casadi.OP_TAN), _unary(casadi.OP_TANH)
    arcsin, arccos = _unary(casadi.OP_ASIN), _unary(casadi.OP_ACOS)
    arctan, arctan2 = _unary(casadi.OP_ATAN), _coded(casadi.OP_ATAN2)

    def __pos__(self) -> "Symbol":
        return self

    def __eq__(self, other: object) -> NoReturn:
        raise InputError("a traced function cannot test its data with ==. Use < or >")

    def __float__(self) -> NoReturn:
        raise InputError(
            "a traced function cannot turn its data into floats. Use NumPy's functions in place of"
            " math's, and build arrays with np.array([...]) in place of filling them in"
        )

    def conjugate(self) -> "Symbol":
        return self

    def __bool__(self) -> NoReturn:
        raise InputError("a traced function cannot branch on its data. Use drake_lift.where")


class Layer(np.ndarray):
    """Symbols for a neural network, whose zero weights leave plain numbers among them.

    NumPy would find no `tanh` on those, and its `maximum` would branch.
    """

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        def unary(x: Any) -> Any:
            return getattr(x, ufunc.__name__)() if isinstance(x, Symbol) else ufunc(x)

        own: dict[str, Any] = {"maximum": maximum, "minimum": minimum, "clip": clip}
        if ufunc.nin == 1 and hasattr(Symbol, ufunc.__name__):
            own[ufunc.__name__] = unary
        law = own.get(ufunc.__name__)
        on_objects = np.frompyfunc(law, ufunc.nin, 1) if law else ufunc
        options.pop("out", None)  # Python's += takes the result in any case.
        result = getattr(on_objects, method)(*map(np.asarray, inputs), **options)
        return result.view(Layer) if isinstance(result, np.ndarray) else result


def symbols(name: str, size: int) -> tuple[casadi.SX, Array]:
    """A CasADi vector of unknowns, and the same unknowns as an array."""
    vector = casadi.SX.sym(name, size)
    return vector, np.array([Symbol(entry) for entry in vector.elements()], dtype=object)


def values_of(vector: casadi.SX) -> Array:
    """The array of a CasADi vector: symbols, and numbers where it is constant."""
    return np.array([float(x) if x.is_constant() else Symbol(x) for x in vector.elements()])


def expression_of(values: Array) -> casadi.SX:
    """The CasADi vector of an array of symbols and numbers."""
    entries = [x.expression if isinstance(x, Symbol) else casadi.SX(float(x)) for x in values]
    return casadi.densify(casadi.vertcat(casadi.SX(0, 1), *entries))
