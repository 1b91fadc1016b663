"""The inner loop."""

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.compensation import pointing
from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._laws.paper import attitude
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState
from drake_lift._model.team import Team


class AttitudeController(LawSystem):
    """Points the thrust of `team.vehicles[index]` along a force, in finite time.

    Inputs:  vehicle_state (BodyState), force (N, world frame),
             adaptation (1 to learn and 0 to freeze), unsaturated (the same, for each body axis);
             both are 1 if unconnected
    Outputs: command (Command), moment_estimate (N·m, body frame)

    Its state is a filter that differentiates the force and, if `adaptive`, the moment estimate.
    If `planned`, it differentiates the force of one more input instead: plan, from a Feedforward.
    If it `limits_yaw`, which the paper does not, it acts on at most 0.5 rad of error in heading.
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        index: int,
        *,
        period: float | None = 0.002,
        adaptive: bool = True,
        planned: bool = False,
        limits_yaw: bool = True,
    ) -> None:
        block = Block(
            parameters={
                "vehicle": team.vehicles[index],
                "gains": gains.of_vehicle(index),
                "aim": pointing.within_reach if limits_yaw else attitude.as_it_is,
            },
            derived={"tracked": pointing.tracked_force},
            index=index,
            inputs={"vehicle_state": BodyState(), "force": np.zeros(3)},
            optional_inputs={
                "adaptation": 1.0,
                "unsaturated": np.ones(3),
                "plan": Nominal() if planned else None,
            },
            outputs={
                "command": attitude.attitude_command,
                "moment_estimate": attitude.moment_estimate,
            },
            state=attitude.AttitudeState(attitude.ForceTrack(), np.zeros(3) if adaptive else None),
            rates=attitude.attitude_rates,
            update=attitude.next_attitude_state,
            start=attitude.start_tracking,
            project=attitude.within_bound,
            period=period,
        )
        super().__init__(block)


class AttitudeCommander(LawSystem):
    """Stands in for the AttitudeController of a vehicle that has an `autopilot`.

    Inputs:  vehicle_state (BodyState), force (N, world frame)
    Outputs: command (Command), with no moment

    The command has body rates if the autopilot feeds them forward. `by_rate` adds to them what
    closes the attitude loop, for an autopilot that follows rates alone. `planned` is as for the
    AttitudeController.
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        index: int,
        *,
        by_rate: bool = False,
        planned: bool = False,
        period: float | None = 0.002,
    ) -> None:
        inputs = {"vehicle_state": BodyState(), "force": np.zeros(3)}
        block = Block(inputs=inputs, outputs={"command": pointing.attitude_alone})
        autopilot = team.vehicles[index].autopilot
        if by_rate or autopilot is None or autopilot.feedforward:
            block = Block(
                parameters={"gains": gains.of_vehicle(index), "by_rate": by_rate},
                derived={"tracked": pointing.tracked_force},
                index=index,
                inputs=inputs,
                optional_inputs={"plan": Nominal() if planned else None},
                outputs={"command": pointing.attitude_with_rates},
                state=attitude.AttitudeState(attitude.ForceTrack(), None),
                rates=attitude.tracker_rates,
                update=attitude.next_tracker,
                start=attitude.start_tracking,
                period=period,
            )
        super().__init__(block)


class IdealAttitude(LawSystem):
    """Stands in for the AttitudeController of a vehicle of the simplified model.

    Inputs:  force (N, world frame)
    Outputs: command (Command): the force's length, and an attitude whose z axis is along it
    """

    def __init__(self) -> None:
        block = Block(inputs={"force": np.zeros(3)}, outputs={"command": attitude.ideal_command})
        super().__init__(block)
