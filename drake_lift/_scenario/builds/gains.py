"""A scenario's gains."""

import warnings
from collections.abc import Iterator

import numpy as np

from drake_lift._design.choice import LARGEST_FILTERED, is_too_large_to_filter
from drake_lift._design.design import design_for
from drake_lift._design.printed import bounds_on_c
from drake_lift._diagram.rig.parts import Course, Rig
from drake_lift._model.errors import InputWarning
from drake_lift._model.gains import AS_PRINTED, Gains
from drake_lift._model.progress import Progress, silently
from drake_lift._scenario.scenario import Scenario, take_apart


def design_gains(scenario: Scenario, *, progress: Progress | None = None) -> Gains:
    """The scenario's gains, with those that it leaves out designed for its team and hardware.

    That takes a few seconds for a new rig, during which `progress` is called with the fraction that
    is done. It warns, with an InputWarning, if it finds no gains that keep the rig stable.
    """
    rig, _, course = take_apart(scenario)
    return gains_for(rig, course, progress or silently)


def gains_for(rig: Rig, course: Course, progress: Progress = silently) -> Gains:
    """See `design_gains`."""
    design = design_for(rig, course, progress=progress)
    if design.fault:
        warnings.warn(f"{design.fault}. `check` says what to change", InputWarning, stacklevel=3)
    if design.gains.corrects and not design.gains.h_x0 and rig.control.regressors[1:]:
        idle = "control.regressors has no effect, as this rig's correction does the learning"
        warnings.warn(idle, InputWarning, stacklevel=3)
    if is_too_large_to_filter(rig):
        limit = f"serves up to {LARGEST_FILTERED} vehicles in real time, so this team flies without"
        cause = f"the estimator {limit} it. Set control.estimator to kalman or to none"
        warnings.warn(cause, InputWarning, stacklevel=3)
    if rig.control.is_printed:
        for doubt in _doubts_of_the_printed_law(rig, design.gains):
            warnings.warn(doubt, InputWarning, stacklevel=3)
    return design.gains


def _doubts_of_the_printed_law(rig: Rig, gains: Gains) -> Iterator[str]:
    given = rig.control.given_gains
    if idle := [k for k, v in AS_PRINTED.items() if k in given and np.any(given[k] != v)]:
        yield f"control.law: paper has no use for the gains {', '.join(idle)}, and ignores them"
    for name, most in bounds_on_c(rig.team, gains).items():
        if (value := getattr(gains, name)) >= most:
            yield f"{name} is {value:.3g}, so V may be negative. The proof needs under {most:.3g}"
