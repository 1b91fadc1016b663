"""Chooses an allocation from the null space of P, where the one of minimum norm is not safe."""

import numpy as np

from drake_lift._laws.paper.allocation import hover_pulls, minimum_norm, wrench_matrix
from drake_lift._model.algebra import Array
from drake_lift._model.checked import FieldError
from drake_lift._model.team import Team

_CLEARANCE = 1.5  # Widths between the centres of vehicles that would otherwise touch.
_RESERVE = 1.2  # On a separation, for the links' swing and the formation's tilt.
_STRAINED = 0.7  # Of a vehicle's spare thrust. The rest is for the path and for feedback.
_STEEPEST = np.radians(50)  # A link that leans so far already pulls half as hard again.
_LEAST_SHARE = 0.05  # Of an even share of the weight, which every link keeps so as to stay taut.
_WORTHWHILE = 0.95  # Of the worst strain. For a smaller gain, the paper's allocation stays.


def outward(team: Team) -> Array:
    """Level unit vectors from the attachments' centroid to each; evenly spread if they coincide."""
    angles = 2 * np.pi * np.arange(team.count) / team.count
    offsets = team.attachments - team.attachments.mean(axis=0)
    directions = offsets[:, :2] + 1e-6 * np.column_stack([np.cos(angles), np.sin(angles)])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return np.pad(directions, ((0, 0), (0, 1)))


def _gaps(team: Team, pulls: Array) -> Array:
    """The horizontal distance between each pair of vehicles at hover."""
    lengths = np.array([[vehicle.link_length] for vehicle in team.vehicles])
    sizes = np.linalg.norm(pulls, axis=1, keepdims=True) + 1e-12
    places = team.attachments + lengths * pulls / sizes
    i, j = np.triu_indices(team.count, 1)
    return np.linalg.norm((places[i] - places[j])[:, :2], axis=1)


def _spare(team: Team) -> Array:
    """Each vehicle's thrust beyond its own weight, over the payload's. Without a limit, plenty."""
    spare = [(v.max_thrust or np.inf) / team.gravity - v.mass for v in team.vehicles]
    return np.clip(np.array(spare) / team.payload.mass, 1e-3, 10.0)


def _strain(team: Team, pulls: Array) -> float:
    return float(np.max(np.linalg.norm(pulls, axis=1) / _spare(team)))


def _best_pulls(team: Team, start: Array, spare: Array, needed: Array) -> Array | None:
    """Hover pulls with the same wrench, as even in strain as the gaps and the links' lean allow."""
    from scipy.linalg import null_space  # SciPy is slow to import.
    from scipy.optimize import minimize

    null, shares = null_space(wrench_matrix(team), rcond=1e-9), spare / spare.sum()
    if null.shape[1] == 0:
        return None

    def pulls(z: Array) -> Array:
        return start + (null @ z).reshape(-1, 3) / team.count

    def cost(z: Array) -> float:
        return float(np.log(shares @ (np.linalg.norm(pulls(z), axis=1) / shares) ** 6))

    def margins(z: Array) -> Array:
        mu = pulls(z) * team.count
        lean = mu[:, 2] - np.cos(_STEEPEST) * np.linalg.norm(mu, axis=1)
        gaps = _gaps(team, mu)[needed > 0] / needed[needed > 0] - 1
        return np.concatenate([lean, mu[:, 2] - _LEAST_SHARE, gaps])

    # Upright links are a saddle of the gaps, so a crowded team starts by leaning outward.
    is_crowded = (margins(np.zeros(null.shape[1])) < 0).any()
    guess = null.T @ outward(team).ravel() * (0.2 if is_crowded else 0)
    result = minimize(cost, guess, method="SLSQP", constraints={"type": "ineq", "fun": margins})
    return pulls(result.x) if margins(result.x).min() > -1e-4 else None


def safe_allocation(team: Team, separation: float | None, *, confined: bool) -> Array | None:
    """An allocation that keeps the vehicles apart and shares the load by their spare thrust.

    It is None where minimum norm is safe, or nothing better exists. A `separation` in metres
    replaces the one that follows from the vehicles' widths, and is refused if it is out of reach.
    A `confined` team is spread if a swing could close its gaps, and any other only if it has none.
    """
    plain = hover_pulls(minimum_norm(team))
    least = np.add.outer(team.radii, team.radii)[np.triu_indices(team.count, 1)]
    if separation is not None:
        least, room = np.full_like(least, separation), _RESERVE
    else:
        # A stated radius that is larger than the vehicle has some of the clearance in it.
        filled = min(v.width / 2 / r for v, r in zip(team.vehicles, team.radii, strict=True))
        is_near = (
            _gaps(team, plain) < least * max(confined * _RESERVE * min(filled, 1.0), 1.0)
        ).any()
        room = _RESERVE * max(_CLEARANCE * filled, 1.0) if is_near else 1.0
    crowded = (_gaps(team, plain) < room * least).any() or (plain[:, 2] <= 0).any()
    strained = _strain(team, plain) > _STRAINED
    if not (crowded or strained):
        return None

    spare = _spare(team) if strained else np.ones(team.count)
    allocation = minimum_norm(team, spare)
    for factor in np.unique(np.linspace(1.0, room, 5))[::-1]:  # As much room as can be had.
        pulls = _best_pulls(team, hover_pulls(allocation), spare, factor * least)
        if pulls is not None:
            allocation[:, :, 2] = pulls
            is_better = crowded or _strain(team, pulls) < _WORTHWHILE * _strain(team, plain)
            return allocation if is_better else None
    if separation is not None and (_gaps(team, plain) < least).any():
        cause = f"{separation:g} m is out of reach of links that lean by up to 50°"
        raise FieldError(("min_separation",), f"{cause}. Lower it, or lengthen the links")
    return None
