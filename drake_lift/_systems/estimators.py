"""The adaptive estimators. Each learns θ in a disturbance Δ = Φ(t, state) θ, within a ball.

A regressor is traced once, on symbols. It returns a 3×k array that it builds with NumPy's
functions, and uses `where` in place of `if`. The designed gains suit columns of about unit length.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from drake_lift._kernel.block import Block, Law
from drake_lift._laws import adaptation
from drake_lift._laws.adaptation import Estimator
from drake_lift._laws.payload import PayloadErrors
from drake_lift._laws.regressors import Regressor, constant_regressor
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, LinkDemand, LinkState, Reference
from drake_lift._model.team import Team
from drake_lift._systems.law_system import LawSystem


def _block(
    estimator: Estimator,
    parameters: Mapping[str, Any],
    estimate: Law,
    rates: Law,
    period: float | None,
    more_inputs: Mapping[str, Any],
) -> Block:
    name = getattr(estimator.regressor, "__name__", "function")
    shape = estimator.Phi(0.0, BodyState(), BodyState(), Reference()).shape
    if len(shape) != 2 or shape[0] != 3 or shape[1] == 0:
        raise InputError(f"regressor {name}: must return a 3×k array, not one of shape {shape}")
    block = Block(
        parameters={"estimator": estimator, **parameters},
        inputs={"payload_state": BodyState(), "reference": Reference(), **more_inputs},
        optional_inputs={"adaptation": 1.0},
        outputs={"estimate": estimate, "parameters": adaptation.parameters},
        state=np.zeros(shape[1]),
        rates=rates,
        project=adaptation.within_bound,
        period=period,
    )
    try:
        _ = block.state_kernel, block.output_kernels
    except (TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"regressor {name} cannot be traced: {error}. Build its result with np.array([...]),"
            " from arithmetic and np.sqrt, sin, cos, tanh, arctan, exp and log"
        ) from error
    return block


def _payload_block(
    estimator: Estimator, gains: Gains, driven_by: Law, period: float | None
) -> Block:
    parameters = {"gains": gains.of_vehicle(0), "driven_by": driven_by}
    return _block(
        estimator, parameters, adaptation.payload_estimate, adaptation.payload_rate, period, {}
    )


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
        gain = gains.h_x0 / team.payload.mass * np.eye(3)
        estimator = Estimator(regressor, gain, gains.B_x0, team.gravity)
        super().__init__(_payload_block(estimator, gains, PayloadErrors.translation, period))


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
        estimator = Estimator(regressor, gains.h_R0, gains.B_R0, team.gravity)
        super().__init__(_payload_block(estimator, gains, PayloadErrors.rotation, period))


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
        own = gains.of_vehicle(index)
        block = _block(
            Estimator(regressor, own.h_xi * np.eye(3), own.B_xi, team.gravity),
            {"gains": own, "vehicle": team.vehicles[index], "payload_mass": team.payload.mass},
            adaptation.vehicle_force_estimate,
            adaptation.vehicle_force_rate,
            period,
            {"vehicle_state": BodyState(), "link_state": LinkState(), "link_demand": LinkDemand()},
        )
        super().__init__(block)
