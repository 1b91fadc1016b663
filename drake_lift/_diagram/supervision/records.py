"""Signals as NumPy's structured arrays. They name a port's values in a fraction of the time that
`Signal.from_vector` takes, which counts in code that runs at every step of a real flight.
"""

import functools

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.tree import children_of


@functools.cache
def dtype_of(kind: type) -> np.dtype:
    fields = children_of(kind()) or {}
    return np.dtype([(name, float, np.shape(value)) for name, value in fields.items()])


def records(kind: type, values: Array) -> Array:
    """A view of floats as one record after another, along their last axis."""
    return values.view(dtype_of(kind))
