"""Runs a step function many times: as C where a compiler exists, and interpreted elsewhere."""

import ctypes
import functools
import warnings
from collections.abc import Callable

import casadi
import numpy as np

from drake_lift._kernel.c_cache import CompilerError, c_source, load_library
from drake_lift._kernel.kernel import Evaluator
from drake_lift._kernel.network import Network, step_function
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputWarning

# Takes (parameters, state, feeds, logged). Makes a step for each row of `feeds`, advancing `state`
# in place, and returns the outputs at the steps that `logged` marks.
Stepper = Callable[[Array, Array, Array, Array], Array]

_LOOP = """
#include <stdlib.h>
#include <string.h>

int run(const double* parameters, double* state, const double* feeds, const char* logged,
        double* rows, long steps) {
  casadi_int args, results, integers, reals;
  diagram_step_work(&args, &results, &integers, &reals);
  const double* arg[args];
  double* res[results];
  casadi_int iw[integers + 1];
  double* result = malloc(sizeof(double) * (%(state)d + %(outputs)d + reals));
  if (!result) return 1;
  for (long k = 0; k < steps; ++k) {
    arg[0] = parameters, arg[1] = state, arg[2] = feeds + k * %(feed)d, res[0] = result;
    diagram_step(arg, res, iw, result + %(state)d + %(outputs)d, 0);
    memcpy(state, result, sizeof(double) * %(state)d);
    if (logged[k]) {
      memcpy(rows, result + %(state)d, sizeof(double) * %(outputs)d);
      rows += %(outputs)d;
    }
  }
  free(result);
  return 0;
}
"""


def _interpreted(function: casadi.Function) -> Stepper:
    def run(parameters: Array, state: Array, feeds: Array, logged: Array) -> Array:
        step, rows = Evaluator(function), []
        for feed, keep in zip(feeds, logged, strict=True):
            result = step(parameters, state, feed)
            state[:] = result[: len(state)]
            if keep:
                rows.append(result[len(state) :].copy())
        return np.array(rows).reshape(len(rows), len(step.result) - len(state))

    return run


def _compiled(function: casadi.Function) -> Stepper:
    _, state_size, feed_size = (function.numel_in(i) for i in range(3))
    width = function.numel_out(0) - state_size
    sizes = {"state": state_size, "feed": feed_size, "outputs": width}
    loop = load_library(c_source(function) + _LOOP % sizes).run
    doubles, flags = (np.ctypeslib.ndpointer(kind, flags="C") for kind in (float, bool))
    loop.argtypes = [doubles, doubles, doubles, flags, doubles, ctypes.c_long]

    def run(parameters: Array, state: Array, feeds: Array, logged: Array) -> Array:
        assert feeds.shape == (len(logged), feed_size) and state.shape == (state_size,)
        rows = np.empty((np.count_nonzero(logged), width))
        if loop(parameters, state, feeds, logged, rows, len(logged)):
            raise MemoryError
        return rows

    return run


@functools.lru_cache(maxsize=16)
def make_stepper(network: Network, *, compiled: bool = True) -> Stepper:
    function = step_function(network)
    if compiled:
        try:
            return _compiled(function)
        except CompilerError as error:
            warnings.warn(f"{error}. Interpreting, which is slower", InputWarning, stacklevel=2)
    return _interpreted(function)
