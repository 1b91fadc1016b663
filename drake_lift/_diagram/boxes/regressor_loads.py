"""True disturbances of the paper's form, Δ = Φ(t, state) θ."""

from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.box import blaming
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.sections import Disturbance
from drake_lift._laws.paper.regressors import Regressor, RegressorState, constant_regressor
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.checked import argument, vector
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState, Loads, Reference, TeamState, Wrench
from drake_lift._model.team import Team

Term: TypeAlias = tuple[Regressor, npt.ArrayLike]


def _loads(
    team: Team,
    regressors: dict[str, Regressor],
    theta: dict[str, Array],
    time: Scalar,
    team_state: TeamState,
    reference: Reference,
) -> Loads:
    def delta(name: str, body: BodyState) -> Array:
        state = RegressorState(body, team_state.payload, reference, team.gravity)
        return np.asarray(regressors[name](time, state)) @ theta[name]

    def wrench(kind: str, body: BodyState) -> Wrench:
        return Wrench(delta(f"{kind}_force", body), delta(f"{kind}_moment", body))

    vehicles = tuple(wrench("vehicle", body) for body in team_state.vehicles)
    return Loads(wrench("payload", team_state.payload), vehicles=vehicles)


def _checked(name: str, term: Any, team: Team) -> tuple[Regressor, Array]:
    if not (isinstance(term, tuple | list) and len(term) == 2 and callable(term[0])):
        raise InputError(f"{name}: must be a pair of a regressor and its θ")
    regressor, theta = term
    with blaming(regressor):
        state = RegressorState(BodyState(), BodyState(), Reference(), team.gravity)
        shape = np.shape(regressor(0.0, state))
    if len(shape) != 2 or shape[0] != 3:
        raise InputError(f"{name}: its regressor must return a 3×k array, not one of shape {shape}")
    return regressor, argument(f"{name}: θ", np.atleast_1d(theta), lambda x: vector(x, shape[1]))


class RegressorLoads(LawSystem):
    """Disturbs the team by Δ = Φ θ, in place of the box `disturbance`. No controller reads it.

    Inputs:  team_state (TeamState), reference (Reference)
    Outputs: loads (Loads); and the θ of each term that is given: true_payload_force_theta,
             true_payload_moment_theta, true_vehicle_force_theta

    Each term is a regressor, as an estimator takes it, and its true θ. A term that is not given is
    the constant of that name in `disturbance`, such as a scenario's.
    """

    def __init__(
        self,
        team: Team,
        disturbance: Disturbance | None = None,
        *,
        payload_force: Term | None = None,
        payload_moment: Term | None = None,
        vehicle_force: Term | None = None,
    ) -> None:
        own = {
            "payload_force": payload_force,
            "payload_moment": payload_moment,
            "vehicle_force": vehicle_force,
        }
        given = {name: _checked(name, term, team) for name, term in own.items() if term is not None}
        constants = disturbance or Disturbance()
        terms = {name: given.get(name, (constant_regressor, value)) for name, value in constants}
        regressors = {name: regressor for name, (regressor, _) in terms.items()}
        thetas = {name: theta for name, (_, theta) in terms.items()}
        shown = {f"true_{name}_theta": lambda theta, name=name: theta[name] for name in given}
        block = Block(
            parameters={"team": team, "regressors": regressors, "theta": thetas},
            inputs={"team_state": TeamState.of_team(team.count), "reference": Reference()},
            outputs={"loads": _loads, **shown},
            is_users=True,
        )
        with blaming(*regressors.values()):
            super().__init__(block)
