"""How a real team differs from what is stated of it."""

from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import PlainValidator, PrivateAttr

from drake_lift._model import checked
from drake_lift._model.algebra import Array
from drake_lift._model.checked import AS_LIST, ZERO, Checked, Positive, Vector3
from drake_lift._model.signals import Learned
from drake_lift._model.team import Team


def _scales(value: Any) -> float | Array:
    scale = checked.between(0.1, 10)
    return checked.vector(value, len(value), scale) if checked.is_list(value) else scale(value)


_Scales: TypeAlias = Annotated[Any, PlainValidator(_scales), AS_LIST]  # One, or one a vehicle.


class Truth(Checked):
    """How the rig differs from what is stated of it. Scales are real over stated."""

    payload_mass_scale: Positive = 1.0
    """The payload's real mass and inertia, over the stated ones."""
    payload_center_of_mass: Vector3 | None = None
    """Its real place in the payload's stated frame, in metres. Sensors and logs still give that
    frame's origin."""
    thrust_scale: _Scales = 1.0
    """Real over stated, for thrusts, moments and `max_thrust`: a number, or one a vehicle."""
    vehicle_mass_scale: _Scales = 1.0
    """Real over stated, for mass and inertia: a number, or one a vehicle."""
    link_length_scale: _Scales = 1.0
    """Real over stated: a number, or one a vehicle."""

    _DIRECTED = ("payload_center_of_mass",)

    @property
    def per_vehicle(self) -> dict[str, Any]:
        names = ("thrust_scale", "vehicle_mass_scale", "link_length_scale")
        return {name: getattr(self, name) for name in names}

    def spelt_out(self, team: Team) -> Self:
        """The same, with a place for every error that this team could have."""
        update = {k: np.broadcast_to(scale, team.count) for k, scale in self.per_vehicle.items()}
        if self.payload_center_of_mass is None and not team.payload.is_point:
            update["payload_center_of_mass"] = ZERO
        return self.model_copy(update=update)


class TrueTeam(Team):
    """A team with the errors that its controller cannot be told of."""

    payload_center: Vector3 = ZERO
    thrust_scale: Annotated[Array, PlainValidator(checked.frozen), AS_LIST]

    # What `true_team` made it from. As a field, it would be traced.
    _origin: tuple[Team, Truth] | None = PrivateAttr(None)

    @property
    def center_of_mass(self) -> Array:
        return self.payload_center

    @property
    def thrust_scales(self) -> Array:
        return self.thrust_scale


def true_team(stated: Team, truth: Truth) -> TrueTeam:
    """It is traced too, so that a plant follows the parameters in its Context."""
    truth = truth.spelt_out(stated)
    vehicles = tuple(
        vehicle.model_copy(
            update={
                "mass": vehicle.mass * mass,
                "inertia": vehicle.inertia * mass,
                "link_length": vehicle.link_length * length,
                "max_thrust": None if vehicle.max_thrust is None else vehicle.max_thrust * thrust,
            }
        )
        for vehicle, thrust, mass, length in zip(
            stated.vehicles, *(scale.tolist() for scale in truth.per_vehicle.values()), strict=True
        )
    )
    center = truth.payload_center_of_mass
    return TrueTeam.model_construct(
        payload=stated.payload.scaled(truth.payload_mass_scale),
        vehicles=vehicles,
        gravity=stated.gravity,
        payload_center=ZERO if center is None else center,
        thrust_scale=truth.thrust_scale,
        _origin=(stated, truth),
    )


def learned_team(team: Team, learned: Learned) -> TrueTeam:
    """The stated team, with the errors that have been learned."""
    truth = Truth.model_construct(
        payload_mass_scale=learned.payload_mass_scale,
        payload_center_of_mass=learned.payload_center_of_mass,
        thrust_scale=np.array([own.thrust_scale for own in learned.vehicles]),
        link_length_scale=np.array([own.link_length_scale for own in learned.vehicles]),
    )
    return true_team(team, truth)


def origin_of(team: Team) -> dict[str, Any]:
    """The arguments from which `true_team` makes this team."""
    if isinstance(team, TrueTeam) and team._origin is not None:
        stated, truth = team._origin
    else:
        stated = Team.model_construct(**{name: getattr(team, name) for name in Team.model_fields})
        center = None if team.payload.is_point else team.center_of_mass
        truth = Truth(payload_center_of_mass=center, thrust_scale=team.thrust_scales)
    return {"stated": stated, "truth": truth.spelt_out(stated)}
