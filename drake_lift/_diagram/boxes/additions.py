"""The boxes that real hardware needs beside the paper's laws. Each can be left out."""

from dataclasses import replace

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.boxes.learning import on_learned_team
from drake_lift._diagram.boxes.payload_controller import sharing
from drake_lift._laws.compensation import correction, delay, error_limits, feedforward, observer
from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.signals import (
    BodyState,
    Estimate,
    LinkDemand,
    LinkState,
    Reference,
    TeamState,
)
from drake_lift._model.team import Team


class ErrorLimiter(LawSystem):
    """Moves a reference that is far from the payload nearer, so that no cable is asked to push.

    Inputs:  payload_state (BodyState), reference (Reference)
    Outputs: reference, for the controllers; for_learning (Reference), for the estimators
    """

    def __init__(self, gains: Gains) -> None:
        block = Block(
            parameters={"gains": gains.of_vehicle(0)},
            inputs={"payload_state": BodyState(), "reference": Reference()},
            outputs={"reference": error_limits.limited, "for_learning": error_limits.for_learning},
        )
        super().__init__(block)


class Feedforward(LawSystem):
    """Works out what each vehicle is about to do, for a payload that follows its reference.

    Inputs:  reference (Reference), preview (from a PreviewSource; if it is unconnected, the
             reference's Taylor series stands in)
    Outputs: plans (12 a vehicle: its force with the lead, the lead alone, its tilt's rate, and its
             acceleration relative to the payload)

    Its box is named `planner`. The flags add inputs, as they do to a PayloadController.
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        allocation: Array,
        *,
        learns: bool = False,
        formation: bool = False,
        attached: bool = False,
    ) -> None:
        block = Block(
            parameters={
                "team": team,
                "gains": tuple(map(gains.of_vehicle, range(team.count))),
                "allocation": allocation,
                "span": feedforward.span_of(gains),
            },
            inputs={"reference": Reference()},
            optional_inputs={"preview": feedforward.Preview()},
            outputs={"plans": feedforward.plans},
        )
        block = on_learned_team(block) if learns else block
        super().__init__(sharing(block, formation=formation, attached=attached))


class LagCompensator(LawSystem):
    """Asks for each planned force early, by as much as the vehicle lags.

    Inputs:  forces (3 a vehicle), plans (from a Feedforward)
    Outputs: forces
    """

    def __init__(self, team: Team) -> None:
        inputs = {"forces": np.zeros((team.count, 3)), "plans": (Nominal(),) * team.count}
        super().__init__(Block(inputs=inputs, outputs={"forces": feedforward.led_forces}))


class DelayCompensator(LawSystem):
    """Carries each body on from its late measurement to the present.

    Inputs:  team_state (TeamState), reference (Reference), plans (from a Feedforward; if
             unconnected, the vehicles accelerate as the payload does)
    Outputs: team_state
    """

    def __init__(self, team: Team, gains: Gains, *, period: float | None = 0.002) -> None:
        n = team.count
        holds = period is not None and gains.payload_hold + gains.vehicle_hold > 0
        block = Block(
            parameters={"gains": gains.of_vehicle(0)},
            inputs={"team_state": TeamState.of_team(n), "reference": Reference()},
            optional_inputs={"plans": (Nominal(),) * n},
            outputs={"team_state": delay.present_state},
            period=period,
        )
        if holds:  # No position is this far, so the first is new.
            first = delay.Holds(np.full((n + 1, 3), 1e9), np.zeros(n + 1))
            block = replace(block, state=first, update=delay.next_holds, smooth=block)
        super().__init__(block)


def _matrices(gains: Gains) -> Array:
    return np.asarray(gains.correction)


class Correction(LawSystem):
    """Adds the linear feedback `gains.correction` to the forces of the link controllers.

    Inputs:  forces (3 a vehicle), team_state, link_states, link_demands, reference, and
             for_learning (the Reference that the integrals use); adaptation (1 if unconnected);
             and, zero if unconnected: plans, excitation (m/s², 3 a vehicle, added to the feedback)
    Outputs: forces, errors (what it feeds back, 24 a vehicle)
    """

    def __init__(
        self, team: Team, gains: Gains, *, period: float | None = 0.002, adaptive: bool = True
    ) -> None:
        n = team.count
        own = gains.of_vehicle(0).model_copy(update={"correction": gains.correction_for(n)})
        block = Block(
            parameters={"team": team, "gains": own, "controlled_axes": team.controlled_axes},
            derived={"correction": _matrices, "bounds": correction.integral_bounds},
            state=np.zeros(4) if adaptive else None,
            rates=correction.integral_rates,
            project=correction.within_bounds if adaptive else None,
            period=period,
            inputs={
                "forces": np.zeros((n, 3)),
                "team_state": TeamState.of_team(n),
                "reference": Reference(),
                "for_learning": Reference(),
                "link_states": (LinkState(),) * n,
                "link_demands": (LinkDemand(),) * n,
            },
            optional_inputs={
                "plans": (Nominal(),) * n,
                "excitation": np.zeros((n, 3)),
                "adaptation": 1.0,
            },
            outputs={"forces": correction.corrected_forces, "errors": correction.errors},
        )
        super().__init__(block)


class ForceObserver(LawSystem):
    """Adds to the paper's force estimates the sideways forces that they have yet to learn.

    Inputs:  team_state, link_states, link_demands, forces (of the link controllers),
             force_estimate (Estimate), vehicle_force_estimates (3 a vehicle),
             adaptation (1 to learn and 0 to freeze; 1 if unconnected)
    Outputs: force_estimate, vehicle_force_estimates

    A `simplified` vehicle makes the force that it is asked for, whatever its attitude.
    """

    def __init__(
        self, team: Team, gains: Gains, *, period: float | None = 0.002, simplified: bool = False
    ) -> None:
        n = team.count
        block = Block(
            parameters={"team": team, "gains": gains.of_vehicle(0), "simplified": simplified},
            inputs={
                "team_state": TeamState.of_team(n),
                "link_states": (LinkState(),) * n,
                "link_demands": (LinkDemand(),) * n,
                "forces": np.zeros((n, 3)),
                "force_estimate": Estimate(),
                "vehicle_force_estimates": np.zeros((n, 3)),
            },
            optional_inputs={"adaptation": 1.0},
            outputs={
                "force_estimate": observer.on_payload,
                "vehicle_force_estimates": observer.on_vehicles,
            },
            state=observer.Observations(*np.zeros((2, n + 1, 3))),
            rates=observer.observation_rates,
            start=observer.start_observing,
            period=period,
        )
        super().__init__(block)
