"""A user's own law, as a system."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._compile.block import Block, Law
from drake_lift._compile.symbol import HOW_TO_TRACE
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._model.errors import InputError, brief
from drake_lift._model.gains import Gains
from drake_lift._model.team import Vehicle
from drake_lift._model.tree import flatten

_RESERVED = ("state", "time", "period", "feed", "parameters")


class Box(LawSystem):
    """A system that you write as NumPy functions. Like the package's own, it is differentiable,
    linearizable and compiled.

    `outputs` has a law for each output port. A law takes any of these as arguments, by name: an
    input, a parameter, `state`, `time` and `period`. It returns an array, a signal such as a
    Command, or a tuple of those. It is traced once, so it uses `algebra.where` in place of `if`.

    `inputs` has an example of each port's value, such as `BodyState()` or `np.zeros(3)`, and the
    law gets values of that type. `optional_inputs` take their example's value when unconnected.

    `parameters` are numbers, arrays or records. They go into the Context, where `set_parameter`
    finds them as `BOX.NAME`. A Team, a Vehicle or a Gains also follows its scenario keys. `vehicle`
    counts from 0, and says whose the Vehicle is; the Gains then have that vehicle's entries.

    `state` is the initial state. `rates` gives its time derivative, which is integrated over each
    `period`, or continuously if there is none. Or else `update` gives the state a `period` later.
    """

    def __init__(
        self,
        *,
        outputs: Mapping[str, Law],
        inputs: Mapping[str, Any] | None = None,
        optional_inputs: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        vehicle: int | None = None,
        state: Any = None,
        rates: Law | None = None,
        update: Law | None = None,
        period: float | None = None,
    ) -> None:
        given = [dict(values or {}) for values in (inputs, optional_inputs, parameters)]
        _check_values([*(item for values in given for item in values.items())], state)
        _check_dynamics(state, rates, update, period)
        if not (isinstance(outputs, Mapping) and all(map(callable, outputs.values()))):
            raise InputError("Box: outputs must give a function for each port's name")
        block = Block(
            outputs=outputs,
            inputs=given[0],
            optional_inputs=given[1],
            parameters={name: _own(name, value, vehicle) for name, value in given[2].items()},
            index=vehicle or 0,
            state=state,
            rates=rates,
            update=update,
            period=period,
            longest_step=period,
            is_users=True,
        )
        _trace(block)
        super().__init__(block)


def _check_values(named: list[tuple[str, Any]], state: Any) -> None:
    names = [name for name, _ in named]
    for name, value in [*named, ("its state", state)]:
        if name in _RESERVED or names.count(name) > 1:
            taken = f"Inputs and parameters each need their own, other than {', '.join(_RESERVED)}"
            raise InputError(f"Box: the name {name} is taken. {taken}")
        if isinstance(value, type):
            raise InputError(f"Box: {name} must be a value, as in {value.__name__}(), not a class")
        try:
            flatten(value).astype(float)
        except (TypeError, ValueError):
            raise InputError(f"Box: {name} must be made of numbers, not {brief(value)}") from None


def _check_dynamics(state: Any, rates: Law | None, update: Law | None, period: Any) -> None:
    if (rates is not None) + (update is not None) != (state is not None):
        raise InputError("Box: a state goes with either rates or update, and they with a state")
    if update is not None and period is None:
        raise InputError("Box: update needs a period, such as scenario.control.period")


def _own(name: str, value: Any, vehicle: int | None) -> Any:
    if isinstance(value, Vehicle) and vehicle is None:
        raise InputError(f"Box: {name} is a Vehicle, so give its index as vehicle=")
    if isinstance(value, Gains) and vehicle is not None:
        return value.of_vehicle(vehicle)
    is_vector = isinstance(value, list) and all(isinstance(x, int | float) for x in value)
    return np.array(value, float) if is_vector else value


def _trace(block: Block) -> None:
    for law in block.outputs.values():
        with blaming(law):
            if block.law_kernel(law).size == 0:
                raise InputError("it returns nothing")
    if dynamics := block.rates or block.update:
        with blaming(dynamics):
            size, wanted = block.law_kernel(dynamics).size, len(flatten(block.state))
            if size != wanted:
                raise InputError(f"it returns {size} values, but the state has {wanted}")
            _ = block.state_kernel


@contextmanager
def blaming(*laws: Any) -> Iterator[None]:
    """Names the line of a user's function, or of a class's method, in an error from its tracing."""
    try:
        yield
    except (TypeError, AttributeError, ValueError) as error:
        members = (
            f for law in laws for f in (vars(law).values() if isinstance(law, type) else [law])
        )
        files = {f.__code__.co_filename for f in members if hasattr(f, "__code__")}
        own = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        place = f"{Path(own[-1].filename).name}:{own[-1].lineno}: " if own else ""
        name = own[0].name if own else getattr(laws[0], "__name__", "")
        cause = error if isinstance(error, InputError) else f"{error}. {HOW_TO_TRACE}"
        raise InputError(f"{place}the law {name}: {cause}") from error
