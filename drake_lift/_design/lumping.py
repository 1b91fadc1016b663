"""A large team as a small one, whose vehicles each stand for several neighbours."""

import numpy as np

from drake_lift._laws.paper.allocation import hover_pulls, minimum_norm, wrench_matrix
from drake_lift._model.algebra import Array
from drake_lift._model.team import Team, Vehicle


def groups_of(team: Team, count: int) -> Array:
    """Each vehicle's group. The attachments are first stretched to an equal spread in x and y, so
    that the two edges of a beam stay apart, and the groups can still roll it.
    """
    from scipy.cluster.hierarchy import cut_tree, linkage  # It is slow to import.

    U, spread, _ = np.linalg.svd(team.attachments[:, :2] - team.attachments[:, :2].mean(axis=0))
    places = U[:, :2] * (spread > 1e-3 * spread[0])
    return np.asarray(cut_tree(linkage(places, "ward"), count)).ravel()


def _as_one(members: list[Vehicle], shares: Array) -> Vehicle:
    """It has their mass and their thrust, and the slowest one's response."""
    slowest = max(members, key=lambda v: (v.autopilot is not None, v.motor_lag))
    scale = sum(vehicle.mass for vehicle in members) / slowest.mass
    return slowest.replace(
        attachment=shares @ [vehicle.attachment for vehicle in members],
        link_length=shares @ [vehicle.link_length for vehicle in members],
        mass=scale * slowest.mass,
        inertia=scale * slowest.inertia,
        arm_length=slowest.arm,
        max_thrust=slowest.max_thrust and scale * slowest.max_thrust,
    )


def lumped(team: Team, allocation: Array, groups: Array) -> tuple[Team, Array]:
    """The small team, and the allocation that gives each of it what its group gets."""
    members = [np.flatnonzero(groups == k) for k in range(groups.max() + 1)]
    loads = np.linalg.norm(hover_pulls(allocation), axis=1)
    vehicles = [_as_one([team.vehicles[i] for i in m], loads[m] / loads[m].sum()) for m in members]
    small = team.replace(vehicles=vehicles)
    summed = np.array([allocation[m].sum(axis=0) for m in members])
    # The moments within each group are lost, and are made up for.
    missing = np.eye(6) - wrench_matrix(small) @ summed.reshape(-1, 6)
    return small, summed + minimum_norm(small) @ missing
