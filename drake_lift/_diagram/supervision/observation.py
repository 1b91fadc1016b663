"""What the supervisor sees in one step."""

import enum
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.supervision.records import records
from drake_lift._laws.recovery.sharing import spares
from drake_lift._laws.safety.vitals import VehicleVitals, Vitals
from drake_lift._laws.space.tops import surfaces_under
from drake_lift._laws.survey.records import Survey, SurveyedVehicle
from drake_lift._model.algebra import Array
from drake_lift._model.signals import BodyState, Delivery, Health, TeamState


class Lateness(enum.IntEnum):
    """Why the commands are later than the gains can bear."""

    NONE, NETWORK, COMPUTER = range(3)


class Observation:
    """The supervisor's inputs, and the `sample` of the path that it was following.

    `velocity` is the payload's, smoothed. `heights` are of each body, over the ground or the top
    that is under it. `health` is None until something is lost. A vehicle that `is_out` has left the
    team, or hangs from the load, and nothing that it does is a fault.
    """

    def __init__(
        self, inputs: Mapping[str, Array], team_state: Array, sample: Array, rig: Rig
    ) -> None:
        self.team_state, self.sample, vitals = team_state, sample, inputs["vitals"]
        self.commands, self.reports = inputs["commands"], inputs["reports"]
        self.bodies = records(BodyState, team_state)
        self.heights = self.bodies["position"][:, 2]
        if (tops := rig.tops) is not None:
            self.heights = self.heights - surfaces_under(
                tops, TeamState.from_vector(team_state).bodies
            )
        self.deliveries = records(Delivery, inputs["deliveries"])
        self.ages: list[float] = self.deliveries["age"].tolist()
        self.velocity = vitals[: Vitals.size()]
        self.vitals = records(VehicleVitals, vitals[Vitals.size() :])
        self.lateness, self._survey = int(inputs["lateness"][0]), inputs["survey"]
        self.spent, self.rocking = int(inputs["spent"][0]), inputs["rocking"].tolist()
        self.drifts, self.measured_state = inputs["drifts"].tolist(), inputs["measured_state"]
        self.surveyed = records(SurveyedVehicle, self._survey[Survey.size() :])
        self.health: Health | None = None
        self.is_out = np.zeros(rig.team.count, bool)
        if min(values := inputs["health"].tolist()) < 1 or values[0] > 1:
            self._after_a_loss(rig, Health.from_vector(inputs["health"]))

    def _after_a_loss(self, rig: Rig, health: Health) -> None:
        """Cables then go slack and vehicles swing, which would pass for other faults."""
        self.health, self.is_out = health, spares(rig.team, health) <= 0
        self.ages[1:] = np.where(self.is_out, 0.0, self.ages[1:]).tolist()
        if not health.is_whole:
            self.rocking, self.drifts = [0.0] * len(self.rocking), [0.0] * len(self.drifts)

    @property
    def payload(self) -> BodyState:
        payload = BodyState.from_vector(self.team_state[: BodyState.size()])
        return replace(payload, velocity=self.velocity)

    @property
    def survey(self) -> Survey:
        return Survey.from_vector(self._survey)
