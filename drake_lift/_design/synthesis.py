"""Gains from the rig's linear model: the paper's if they suit it, or else a correction to add."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from drake_lift._design import placement
from drake_lift._design.corners import CORNERS, STATED, Corner
from drake_lift._design.cost import problem_of
from drake_lift._design.hover.loop import UNDAMPED, least_damping
from drake_lift._design.hover.wrong import loop_at
from drake_lift._design.inner_loop import LARGEST_DESIGNED, Setup
from drake_lift._design.lumping import groups_of, lumped
from drake_lift._design.output_feedback import optimal_gain
from drake_lift._design.store import Design
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.sensing import Sensing, Sensor
from drake_lift._model.algebra import Array
from drake_lift._model.gains import CORRECTED_ERRORS, OWN_ERRORS, SHARED_ERRORS, Gains, rounded
from drake_lift._model.progress import Progress

ENOUGH_DAMPING = 0.03  # Halfway to the corners. A ringing then halves within four swings.
LEAST_DECAY = 0.1  # 1/s. Whatever the cost, every mode is to settle within half a minute.
_MOST_ROUNDS, _WORK = 10, 42  # Of the optimiser; and of rounds times vehicles, for a few seconds.


def synthesize(rig: Rig, setup: Setup, progress: Progress) -> Design:
    # The matrices are small, and more threads would only change the rounding.
    with threadpool_limits(1):
        return _synthesize(rig, setup, progress)


def _synthesize(rig: Rig, setup: Setup, progress: Progress) -> Design:
    team = rig.team
    small, groups = rig, np.arange(team.count)
    if team.count > LARGEST_DESIGNED:
        groups = groups_of(team, LARGEST_DESIGNED)
        few, allocation = lumped(team, rig.allocation, groups)
        small = replace(rig, team=few, allocation=allocation)
    if placement.suits_the_paper(team, setup) and _is_damped(small, setup):
        return Design(gains=rounded(placement.papers_gains(team, rig.allocation, setup)))

    if setup.filtered:
        sensing = _as_predicted(rig.sensing, setup.period)
        is_lumped, rig = small is not rig, replace(rig, sensing=sensing)
        small = replace(small, sensing=sensing) if is_lumped else rig
        setup = replace(setup, sensors=sensing.sensors, predicted=setup.age)
    correction, stable = _correction(small, setup, 1.0, progress)
    if not stable:  # The corners may ask too much of a rig that could fly as it is stated.
        correction, stable = _correction(small, setup, 0.3, progress)
    gains = rounded(placement.gains_to_correct(team, setup).replace(correction=correction[groups]))
    if stable and small is not rig:
        stable = is_stable(rig, gains, setup)
    return Design(
        gains=gains, fault="" if stable else "no gains were found that keep this rig stable"
    )


def _as_predicted(sensing: Sensing, period: float) -> Sensing:
    """The sensors as a controller feels them through the filter: as noisy, but not late.

    Gains that allowed for a delay which is no longer there would be poorly damped.
    """

    def prompt(sensor: Sensor) -> dict[str, float]:
        thinned = np.sqrt(1 + sensor.hold(period) / period)  # A slow one averages fewer samples.
        remote = {"position_noise", "velocity_noise"}
        noises = (name for name in Sensor.model_fields if name.endswith("noise"))
        return {k: getattr(sensor, k) * (thinned if k in remote else 1.0) for k in noises}

    payload, vehicles = map(prompt, sensing.sensors)
    return Sensing(payload=payload, vehicles=vehicles)


def _damping(rig: Rig, gains: Gains, setup: Setup, corner: Corner) -> float:
    loop, model = loop_at(rig, gains, setup, corner)
    return least_damping(loop.without_neutral(np.linalg.eigvals(model.A)))


def is_stable(rig: Rig, gains: Gains, setup: Setup) -> bool:
    """At hover, on the rig as it is stated."""
    return _damping(rig, gains, setup, STATED) > 0


def _is_damped(rig: Rig, setup: Setup) -> bool:
    gains = placement.papers_gains(rig.team, rig.allocation, setup)
    near = (corner.scaled(0.5) for corner in CORNERS[1:4])
    return all(_damping(rig, gains, setup, corner) > ENOUGH_DAMPING for corner in near)


def columns_of(count: int, own: int) -> Array:
    """Which of K's entries may be used: a vehicle answers the payload's errors, and the first `own`
    of its own, and not another vehicle's.
    """
    block = np.tile(np.arange(OWN_ERRORS) < own, (3, 1))
    return np.hstack([np.ones((3 * count, SHARED_ERRORS)), np.kron(np.eye(count), block)]) > 0


def _correction(rig: Rig, setup: Setup, size: float, progress: Progress) -> tuple[Array, bool]:
    """For corners of this `size`; and whether it makes the stated rig stable."""
    team, n, problems = rig.team, rig.team.count, []
    gains = placement.gains_to_correct(team, setup)
    gains = gains.replace(correction=np.zeros((n, 3, CORRECTED_ERRORS)))
    for k, corner in enumerate(CORNERS, start=1):
        problems.append(problem_of(team, *loop_at(rig, gains, setup, corner.scaled(size))))
        progress(k / len(CORNERS) / 2)
    kept, free = columns_of(n, OWN_ERRORS), columns_of(n, setup.own_errors)
    # The links have almost no hold on a rod's swing about the line of its attachments.
    is_rod = len(team.free_axes) == 1
    decay = -UNDAMPED if is_rod else LEAST_DECAY
    rounds = min(_MOST_ROUNDS, _WORK // n)
    K = optimal_gain(problems, free, decay, rounds, lambda done: progress((1 + done) / 2))
    correction = K[kept].reshape(n, 3, -1)
    if is_rod:
        return correction, is_stable(rig, gains.replace(correction=correction), setup)
    return correction, problems[CORNERS.index(STATED)].growth(K) < 0
