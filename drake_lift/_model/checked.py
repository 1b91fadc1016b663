"""Immutable records that check their fields, whether these come from a file or from Python."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
import pydantic
from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, brief, suggest

T = TypeVar("T")
Record = TypeVar("Record", bound="Checked")
Key: TypeAlias = tuple[str | int, ...]

_LARGEST, _SMALLEST = 1e9, 1e-12


class FieldError(InputError):
    """A fault in one field. `key` leads to it from the record that was being checked."""

    def __init__(self, key: Key, cause: str) -> None:
        super().__init__(f"{key_text(key)}: {cause}" if key else cause)
        self.key, self.cause = key, cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.key, self.cause)


def key_text(key: Key) -> str:
    """A key as users write it. Entries of a list count from 1, as vehicles do."""
    return "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in key).lstrip(".")


def number(value: Any) -> float:
    try:
        if isinstance(value, bool | np.bool_) or np.ndim(value):
            raise TypeError
        result = float(value)
    except OverflowError:
        result = math.inf
    except (TypeError, ValueError):
        comma = isinstance(value, str) and "," in value
        hint = ". Write decimals with a point, and lists in [ ]" if comma else ""
        raise ValueError(f"must be a number, not {brief(value)}{hint}") from None
    if not abs(result) <= _LARGEST:
        raise ValueError(f"must be finite and within ±{_LARGEST:g}, not {result:g}")
    return result


def between(low: float, high: float = _LARGEST) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        if not low <= (result := number(value)) <= high:
            wanted = f"at least {low:g}" if high == _LARGEST else f"from {low:g} to {high:g}"
            raise ValueError(f"must be {wanted}, not {result:g}")
        return result

    return check


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise ValueError(f"must be positive, not {result:g}")
    return between(_SMALLEST)(result)


def count(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= value < 2**63:
        raise ValueError(f"must be a whole number from 0 to 2^63, not {brief(value)}")
    return int(value)


def argument(name: str, value: Any, check: Callable[[Any], T], advice: str = "") -> T:
    """Checks a function's argument as a field would be checked."""
    try:
        return check(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}{advice}") from None


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def frozen(values: Any) -> Array:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def vector(value: Any, length: int = 3, entry: Callable[[Any], Any] = number) -> Array:
    if not is_list(value):
        raise ValueError(f"must be a list of {length} numbers, not {brief(value)}")
    if len(value) != length:
        raise ValueError(f"must have {length} numbers, but has {len(value)}")
    return frozen([entry(item) for item in value])


def symmetric_matrix(value: Any, diagonal_entry: Callable[[Any], float]) -> Array:
    """A 3×3 matrix, from its diagonal or its rows."""
    if not (is_list(value) and any(is_list(row) for row in value)):
        return frozen(np.diag(vector(value, entry=diagonal_entry)))
    matrix = vector(value, entry=vector)
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise ValueError("must be symmetric")
    return frozen((matrix + matrix.T) / 2)


def _plain(value: Any) -> Any:
    if np.shape(value) == (3, 3) and np.array_equal(value, np.diag(np.diag(value))):
        value = np.diag(value)
    return np.asarray(value).tolist()


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _text(value: Any) -> str:
    value = "" if value is None else value
    if isinstance(value, dict | list) or len(text := str(value)) > 1000:
        raise ValueError("must be a text of at most 1000 characters")
    return "".join(c if c.isprintable() else " " for c in text)


AS_LIST = PlainSerializer(_plain)
ANY_CASE = BeforeValidator(_folded)

Number: TypeAlias = Annotated[float, PlainValidator(number)]
Positive: TypeAlias = Annotated[float, PlainValidator(positive)]
NonNegative: TypeAlias = Annotated[float, PlainValidator(between(0))]
Count: TypeAlias = Annotated[int, PlainValidator(count)]
Text: TypeAlias = Annotated[str, PlainValidator(_text)]
Vector3: TypeAlias = Annotated[Array, PlainValidator(lambda value: vector(value)), AS_LIST]

ZERO = frozen(np.zeros(3))
MIRROR = frozen([1, -1, -1])


def _first_fault(error: pydantic.ValidationError) -> FieldError:
    detail = error.errors()[0]
    key, given = tuple(detail["loc"]), brief(detail["input"])
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        return FieldError(key + cause.key, cause.cause)
    if cause is not None:
        return FieldError(key, str(cause))
    wording = {
        "missing": "is required, but missing",
        "model_type": f"must hold keys and values, not {given}",
        "tuple_type": f"must be a list, not {given}",
    }
    general = f"{detail['msg'].replace('Input should', 'must')}, not {given}"
    return FieldError(key, wording.get(detail["type"], general))


def known_keys(data: dict[Any, Any], names: Sequence[str]) -> dict[str, Any]:
    """The same mapping with its keys spelt as in `names`, whatever their letter case."""
    spelling = {name.lower(): name for name in names}
    result = {}
    for key, value in data.items():
        name = spelling.get(str(key).lower())
        if name is None:
            raise FieldError((str(key),), f"unknown key. {suggest(str(key), names)}")
        if name in result:
            raise FieldError((str(key),), "is given twice")
        result[name] = value
    return result


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(pydantic.BaseModel)


@contextmanager
def as_input_errors() -> Iterator[None]:
    try:
        yield
    except pydantic.ValidationError as error:
        raise _first_fault(error) from None


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Makes the keys of the faults within it start with this one."""
    try:
        yield
    except FieldError as error:
        raise FieldError(key + error.key, error.cause) from None


class _RaisesInputError(ModelMetaclass):
    def __call__(cls, /, **fields: Any) -> Any:
        with as_input_errors():
            return super().__call__(**fields)


class Checked(pydantic.BaseModel, metaclass=_RaisesInputError):
    """A record whose constructor raises InputError, naming the key and the cause."""

    model_config = pydantic.ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)

    # The vectors, and the angles about y or z. They change sign with the frame.
    _DIRECTED: ClassVar[tuple[str, ...]] = ()

    @pydantic.model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return cls._complete(known_keys(data, tuple(cls.model_fields)))

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Fills in fields that follow from others, before any is checked."""
        return data

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked again."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**(given | changes))

    def mirrored(self) -> Self:
        """The same record with y and z reversed in every frame: z down to z up, or back."""

        def mirror(name: str, value: Any) -> Any:
            if isinstance(value, Checked):
                return value.mirrored()
            if isinstance(value, tuple):
                return tuple(mirror(name, item) for item in value)
            if isinstance(value, np.ndarray) and value.shape == (3, 3):
                return frozen(value * np.outer(MIRROR, MIRROR) + 0.0)
            if value is None or name not in self._DIRECTED:
                return value
            return frozen(value * MIRROR + 0.0) if np.ndim(value) else 0.0 - value

        return self.model_copy(
            update={k: mirror(k, getattr(self, k)) for k in self.model_fields_set}
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.model_dump() == other.model_dump()


def with_derived(record: Record, **values: Any) -> Record:
    """A copy that shows these values, but does not hand them on to `replace` as if stated."""
    return record.model_construct(record.model_fields_set - values.keys(), **dict(record) | values)


def all_optional(record: type[Checked]) -> Any:
    """A record with the same fields, any of which may be left out."""
    fields: dict[str, Any] = {
        name: (kind | None, None) for name, kind in record.__annotations__.items()
    }
    name, module = f"Some{record.__name__}", record.__module__
    return pydantic.create_model(name, __base__=Checked, __module__=module, **fields)
