"""The adaptive estimators. Each learns θ in a disturbance Δ = Φ(t, state) θ, within a ball.

A regressor is traced once, on symbols. It returns a 3×k array that it builds with NumPy's
functions, and uses `where` in place of `if`. The designed gains suit columns of about unit length.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from drake_lift._compile.block import Block, Law
from drake_lift._compile.symbol import HOW_TO_TRACE
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.paper import adaptation
from drake_lift._laws.paper.adaptation import Estimator
from drake_lift._laws.paper.payload import PayloadErrors
from drake_lift._laws.paper.regressors import Regressor, constant_regressor
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, LinkDemand, LinkState, Reference
from drake_lift._model.team import Team


def _of_force(team: Team, gains: Gains, regressor: Regressor) -> Estimator:
    gain = np.eye(3) * (gains.h_x0 / team.payload.mass)
    return Estimator(regressor, gain, gains.B_x0, team.gravity)


def _of_moment(team: Team, gains: Gains, regressor: Regressor) -> Estimator:
    return Estimator(regressor, gains.h_R0, gains.B_R0, team.gravity)


def _of_vehicle(team: Team, gains: Gains, regressor: Regressor) -> Estimator:
    return Estimator(regressor, np.eye(3) * gains.h_xi, gains.B_xi, team.gravity)


def _block(
    estimator: Law, team: Team, gains: Gains, regressor: Regressor, period: float | None, **own: Any
) -> Block:
    """Of the payload. `own` has its further parameters."""
    shape = estimator(team, gains, regressor).Phi(0.0, BodyState(), BodyState(), Reference()).shape
    if len(shape) != 2 or shape[0] != 3 or shape[1] == 0:
        name = _name(regressor)
        raise InputError(f"regressor {name}: must return a 3×k array, not one of shape {shape}")
    return Block(
        parameters={"team": team, "gains": gains, "regressor": regressor, **own},
        derived={"estimator": estimator},
        inputs={"payload_state": BodyState(), "reference": Reference()},
        optional_inputs={"adaptation": 1.0},
        outputs={"estimate": adaptation.payload_estimate, "parameters": adaptation.parameters},
        state=np.zeros(shape[1]),
        rates=adaptation.payload_rate,
        project=adaptation.within_bound,
        period=period,
    )


def _warn_if_idle(gains: Gains, name: str) -> None:
    if gains.corrects and not np.any(getattr(gains, name)):
        warnings.warn(
            f"this estimator will learn nothing, as {name} is 0: these gains were designed for a"
            " loop in which a Correction does the learning, and which may be unstable without it."
            " Wire that loop, or design gains for the paper's with control.gains.correction: 0",
            InputWarning,
            stacklevel=3,
        )


def _name(regressor: Regressor) -> str:
    return getattr(regressor, "__name__", "function")


def _traced(block: Block) -> Block:
    try:
        _ = block.kernels
    except (TypeError, AttributeError, ValueError) as error:
        name = _name(block.parameters["regressor"])
        raise InputError(f"regressor {name} cannot be traced: {error}. {HOW_TO_TRACE}") from error
    return block


class PayloadForceEstimator(LawSystem):
    """Learns the force that disturbs the payload, in the world frame.

    Inputs:  payload_state (BodyState), reference (Reference),
             adaptation (1 to learn and 0 to freeze; 1 if unconnected)
    Outputs: estimate (Estimate), parameters (θ̄)
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        regressor: Regressor = constant_regressor,
        *,
        period: float | None = 0.002,
    ) -> None:
        _warn_if_idle(gains, "h_x0")
        gains, error = gains.of_vehicle(0), PayloadErrors.translation
        block = _block(_of_force, team, gains, regressor, period, driven_by=error)
        super().__init__(_traced(block))


class PayloadMomentEstimator(LawSystem):
    """Learns the moment that disturbs the payload, in its body frame.

    Its ports are those of the PayloadForceEstimator.
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        regressor: Regressor = constant_regressor,
        *,
        period: float | None = 0.002,
    ) -> None:
        _warn_if_idle(gains, "h_R0")
        gains, error = gains.of_vehicle(0), PayloadErrors.rotation
        block = _block(_of_moment, team, gains, regressor, period, driven_by=error)
        super().__init__(_traced(block))


class VehicleForceEstimator(LawSystem):
    """Learns the force that disturbs `team.vehicles[index]`, in the world frame.

    Inputs:  payload_state, vehicle_state (BodyState), reference (Reference),
             link_state (LinkState), link_demand (LinkDemand),
             adaptation (1 to learn and 0 to freeze; 1 if unconnected)
    Outputs: estimate (N), parameters (θ̄)
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        index: int,
        regressor: Regressor = constant_regressor,
        *,
        period: float | None = 0.002,
    ) -> None:
        _warn_if_idle(gains, "h_xi")
        gains, vehicle = gains.of_vehicle(index), team.vehicles[index]
        block = _block(_of_vehicle, team, gains, regressor, period, vehicle=vehicle)
        more = {
            "vehicle_state": BodyState(),
            "link_state": LinkState(),
            "link_demand": LinkDemand(),
        }
        block = replace(
            block,
            index=index,
            inputs={**block.inputs, **more},
            outputs={**block.outputs, "estimate": adaptation.vehicle_force_estimate},
            rates=adaptation.vehicle_force_rate,
        )
        super().__init__(_traced(block))
