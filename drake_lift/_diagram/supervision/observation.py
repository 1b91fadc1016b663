"""What the supervisor sees in one step."""

import enum
from collections.abc import Mapping
from dataclasses import replace

from drake_lift._diagram.supervision.records import records
from drake_lift._laws.safety.vitals import VehicleVitals, Vitals
from drake_lift._laws.space.tops import Tops, surfaces_under
from drake_lift._laws.survey.records import Survey, SurveyedVehicle
from drake_lift._model.algebra import Array
from drake_lift._model.signals import BodyState, Delivery, TeamState


class Lateness(enum.IntEnum):
    """Why the commands are later than the gains can bear."""

    NONE, NETWORK, COMPUTER = range(3)


class Observation:
    """The supervisor's inputs, and the `sample` of the path that it was following.

    `velocity` is the payload's, smoothed. `heights` are of each body, over the ground or the top
    that is under it.
    """

    def __init__(
        self, inputs: Mapping[str, Array], team_state: Array, sample: Array, tops: Tops | None
    ) -> None:
        self.team_state, self.sample, vitals = team_state, sample, inputs["vitals"]
        self.commands, self.reports = inputs["commands"], inputs["reports"]
        self.bodies = records(BodyState, team_state)
        self.heights = self.bodies["position"][:, 2]
        if tops is not None:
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

    @property
    def payload(self) -> BodyState:
        payload = BodyState.from_vector(self.team_state[: BodyState.size()])
        return replace(payload, velocity=self.velocity)

    @property
    def survey(self) -> Survey:
        return Survey.from_vector(self._survey)
