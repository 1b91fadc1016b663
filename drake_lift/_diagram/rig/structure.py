"""Which boxes a controller has. Their numbers are the Gains."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from drake_lift._diagram.rig.parts import Rig
from drake_lift._model.gains import Gains


@dataclass(frozen=True)
class Structure:
    """Whether each box is there. By default none is, and the paper's feedback is alone."""

    estimators: bool = False  # The paper's.
    team_estimator: bool = False  # With easing, thrust_compensator and learned_loads.
    approach: bool = False
    governor: bool = False
    feedforward: bool = False  # The boxes preview, planner and lag_compensator.
    delay_compensator: bool = False
    error_limiter: bool = False
    correction: bool = False
    force_limiter: bool = False
    force_observer: bool = False
    saturation_monitor: bool = False
    cable_guard: bool = False
    recovery: bool = False  # With loss_detector and escape.
    # Whether the paper's own boxes have what was added within them: see `AmendedPayloadLaw`, and
    # the limit on a vehicle's error in yaw.
    amendments: bool = False
    # Whether something gives the signal of this name.
    formation: bool = False
    attached: bool = False

    @classmethod
    def designed(cls, rig: Rig, gains: Gains) -> "Structure":
        """The boxes that these gains were made for: each whose numbers are not all zero."""
        adaptive, filtered = rig.control.adaptive, gains.filtered
        if rig.control.is_printed:
            return cls(estimators=adaptive)
        is_limited = any(vehicle.max_thrust for vehicle in rig.team.vehicles)
        return cls(
            # A corrected rig has no use for the paper's estimators, and the filter needs the time.
            estimators=adaptive and not (gains.corrects and filtered),
            team_estimator=filtered,
            approach=gains.gentle_start,
            governor=bool(gains.catch_up) and is_limited,
            feedforward=gains.compensates_lag,
            delay_compensator=gains.compensates_delay and not filtered,
            error_limiter=gains.limits_errors,
            correction=gains.corrects,
            force_limiter=bool(gains.max_deflection),
            force_observer=adaptive and bool(gains.observer_bandwidth) and not filtered,
            saturation_monitor=adaptive and is_limited,
            cable_guard=rig.cables,
            recovery=bool(gains.recovery_bandwidth) and rig.can_find_losses,
            amendments=True,
        )

    @classmethod
    def of(
        cls, rig: Rig, gains: Gains, *, replaced: Collection[str] = (), given: Collection[str] = ()
    ) -> "Structure":
        """With what `control.boxes` says, and room for `replaced` boxes and `given` signals."""
        designed = cls.designed(rig, gains)
        own = any("_estimator" in name for name in set(replaced) - {"team_estimator"})
        has = replace(
            designed,
            estimators=designed.estimators or (own and rig.control.adaptive),
            formation="formation" in given,
            attached="attached" in given,
            **rig.control.boxes.chosen if rig.control.boxes else {},
        )
        has = replace(has, recovery=has.recovery and designed.recovery)
        return replace(has, force_limiter=has.force_limiter and has.feedforward)
