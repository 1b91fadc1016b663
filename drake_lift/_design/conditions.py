"""Gains for a path that tilts the load far, or for a wind or a formation that leans its links far.

The usual gains are made about a level hover. They are kept wherever they still damp the loop. Where
they do not, the correction is improved on the loop as it will fly there, with its filter.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from drake_lift._design.corners import CORNERS, Corner, caution_for
from drake_lift._design.cost import problem_of
from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._design.hover.loop import UNDAMPED, damping_of
from drake_lift._design.hover.wrong import loop_at
from drake_lift._design.inner_loop import Setup
from drake_lift._design.output_feedback import optimal_gain
from drake_lift._design.synthesis import ENOUGH_DAMPING, LEAST_DECAY, columns_of
from drake_lift._diagram.rig.parts import Rig, World
from drake_lift._model.gains import OWN_ERRORS, Gains, rounded
from drake_lift._model.progress import Progress, share

_RINGING = 0.5  # rad/s. Slower modes are of the integrals, and a flight is over before they tell.
_ROUNDS = 20  # Twice the first design's, as each corner's poles are let back by themselves.


def hardened(
    rig: Rig, setup: Setup, gains: Gains, corners: tuple[Corner, ...], progress: Progress
) -> Gains:
    """The same gains, if they hold at these corners or if no better are found."""
    corners = tuple(c for c in corners if not why_it_cannot_hover(rig, World(), c.pose))
    if not corners:
        return gains
    count, plain = rig.team.count, gains.replace(correction=0 * gains.correction)
    kept, free = columns_of(count, OWN_ERRORS), columns_of(count, setup.own_errors)
    K = np.zeros(kept.shape)
    K[kept] = gains.correction.ravel()
    caution, problems = caution_for(rig, corners), []
    with threadpool_limits(1):
        for k, corner in enumerate((*corners, *CORNERS[:3]), start=1):
            loop, model = loop_at(rig, plain, setup, corner)
            problems.append(problem_of(rig.team, loop, model, caution))
            progress(k / (len(corners) + 3) / 2)
            if k == len(corners):
                poles = np.concatenate([problem.poles(K) for problem in problems])
                if damping_of(poles[np.abs(poles) > _RINGING]).min() > ENOUGH_DAMPING:
                    return gains
        decay = -UNDAMPED if len(rig.team.free_axes) == 1 else LEAST_DECAY
        K = optimal_gain(problems, free, decay, _ROUNDS, share(progress, 1, 2), start=K)
    if problems[len(corners)].growth(K) > UNDAMPED:  # The level hover comes first.
        return gains
    return rounded(gains.replace(correction=K[kept].reshape(count, 3, -1)))
