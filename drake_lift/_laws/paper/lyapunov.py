"""The Lyapunov function of the paper's appendix, V = V₀ + V_a, with its misprint mended."""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.paper.link import link_errors
from drake_lift._laws.paper.payload import payload_errors
from drake_lift._model.algebra import Array, Scalar, maximum
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, LinkDemand, LinkState, Reference
from drake_lift._model.team import Team


@dataclass(frozen=True)
class LyapunovTerms:
    """V₀ is the first three, and V_a the last."""

    position: Scalar
    attitude: Scalar
    links: Scalar
    estimates: Scalar

    @property
    def total(self) -> Scalar:
        return self.position + self.attitude + self.links + self.estimates


def _one_number(gain: Array) -> Scalar:
    """The paper's gains on attitude are single numbers. A matrix counts at its mean."""
    return np.trace(gain) / 3


def _of_estimate(error: Array, h: Scalar) -> Scalar:
    """‖θ̃‖² / 2h. An estimate that never changes is left out."""
    return (h > 0.0) * (error @ error) / (2 * maximum(h, 1e-12))


def lyapunov_terms(
    team: Team,
    gains: tuple[Gains, ...],
    payload: BodyState,
    reference: Reference,
    links: tuple[LinkState, ...],
    demands: tuple[LinkDemand, ...],
    estimation_errors: tuple[Array, ...],
) -> LyapunovTerms:
    """`estimation_errors` are θ̃ of the payload's force, its moment, and each vehicle's force."""
    k, e, J = gains[0], payload_errors(payload, reference), team.payload.J
    x, v, e_R, e_Omega = e.position, e.velocity, e.attitude, e.angular_velocity
    # Both Ψ are written as squares, which keep their digits when the errors are small.
    Psi_R = np.sum((payload.rotation - reference.body.rotation) ** 2) / 4
    V_x = v @ v / 2 + k.k_x * (x @ x) / 2 + k.c_x * (x @ v)
    V_R = e_Omega @ J @ e_Omega / 2 + _one_number(k.k_R0) * Psi_R + k.c_R * (e_R @ J @ e_Omega)
    V_q = 0.0
    for link, demand in zip(links, demands, strict=True):
        own, Psi_q = link_errors(link, demand), np.sum((link.direction - demand.direction) ** 2) / 2
        V_q += own.rate @ own.rate / 2 + k.k_q * Psi_q + k.c_q * (own.direction @ own.rate)
    rates = k.h_x0, _one_number(k.h_R0), *(own.h_xi for own in gains)
    V_a = sum(_of_estimate(*pair) for pair in zip(estimation_errors, rates, strict=False))
    return LyapunovTerms(V_x, V_R, V_q, V_a)
