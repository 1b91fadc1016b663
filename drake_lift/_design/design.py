"""Chooses how a rig is to be flown: by the paper's laws alone, or with a correction."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from drake_lift._design import placement
from drake_lift._design.inner_loop import Setup
from drake_lift._design.store import Design, kept
from drake_lift._model.checked import ZERO
from drake_lift._model.errors import InputError, InputWarning, brief
from drake_lift._model.gains import PAPERS_GAINS, Gains, rounded
from drake_lift._paths.curves import Constant
from drake_lift._paths.motion import Motion
from drake_lift._scenario.scenario import Scenario, variant
from drake_lift._scenario.sections import Control, Disturbance, PlantOptions, Truth

Progress = Callable[[float], None]


def given_gains(scenario: Scenario) -> dict[str, Any]:
    return {name: value for name, value in scenario.control.gains if value is not None}


def is_designed(scenario: Scenario) -> bool:
    """Whether the scenario leaves any of the paper's gains to the design."""
    return not given_gains(scenario).keys() >= PAPERS_GAINS


def _starts_on_its_path(scenario: Scenario) -> bool:
    pose, velocity = scenario.motion.sample(np.zeros(1))[0, :2]
    return np.allclose([scenario._initial_pose(scenario.motion) - pose, velocity], 0, atol=1e-2)


def _setup(scenario: Scenario, latency: float) -> Setup:
    return Setup(
        scenario.control.period or 0.0,
        latency,
        scenario.sensing.sensors,
        scenario.by_rate,
        simplified=scenario.plant.model == "simplified",
        adaptive=scenario.control.adaptive,
        mission=scenario.takeoff,
        on_path=scenario.takeoff or _starts_on_its_path(scenario),
    )


def is_ideal(scenario: Scenario, latency: float = 0.0) -> bool:
    """Whether the rig is so near to the paper's that its gains need no linear model."""
    return placement.is_ideal(scenario.team, scenario.allocation, _setup(scenario, latency))


def _as_stated(scenario: Scenario) -> Scenario:
    """The rig at a plain hover. The design knows nothing of the true world, nor of the path."""
    control = scenario.control
    return variant(
        scenario,
        truth=Truth(),
        disturbance=Disturbance(),
        wind=None,
        takeoff=False,
        motion=Motion(Constant(ZERO), Constant(ZERO)),
        control=Control(rate=control.rate, adaptive=control.adaptive),
        plant=PlantOptions(model=scenario.plant.model, links="rigid"),
    )


def design_for(
    scenario: Scenario, latency: float = 0.0, progress: Progress | None = None
) -> Design:
    """For commands that take `latency` seconds to arrive. Gains set by hand go on top."""
    given = given_gains(scenario)
    if not is_designed(scenario):
        return Design(gains=Gains(**given))
    team, allocation = scenario.team, scenario.allocation
    setup = _setup(scenario, latency)
    uncorrected = np.ndim(given.get("correction", [])) == 0
    if uncorrected or is_ideal(scenario, latency):
        design = Design(gains=rounded(placement.papers_gains(team, allocation, setup)))
    else:
        rig = _as_stated(scenario)
        request = team.model_dump_json() + repr((setup, allocation.tolist()))
        design = kept(request, lambda: _on_the_model(rig, setup, progress or (lambda done: None)))
    return Design(gains=design.gains.replace(**given), stable=design.stable) if given else design


def _on_the_model(rig: Scenario, setup: Setup, progress: Progress) -> Design:
    from drake_lift._design.synthesis import synthesize  # SciPy is slow to import.

    return synthesize(rig, setup, progress)


def design_gains(scenario: Scenario, *, progress: Progress | None = None) -> Gains:
    """The scenario's gains, with those that it leaves out designed for its team and hardware.

    That takes a few seconds for a new rig, during which `progress` is called with the fraction that
    is done. It warns, with an InputWarning, if it finds no gains that keep the rig stable.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"scenario: must be a Scenario, as load_scenario gives, not {brief(scenario)}"
        )
    design = design_for(scenario, progress=progress)
    if not design.stable:
        advice = "no gains were found that keep this rig stable. `check` says what to change"
        warnings.warn(advice, InputWarning, stacklevel=2)
    if design.gains.corrects and not design.gains.h_x0 and scenario.control.regressors[1:]:
        idle = "control.regressors has no effect, as this rig's correction does the learning"
        warnings.warn(idle, InputWarning, stacklevel=2)
    return design.gains
