"""Where the bodies are when a flight begins."""

import numpy as np

from drake_lift._laws.compensation.sharing import outward
from drake_lift._laws.paper.attitude import ideal_command
from drake_lift._laws.paper.dynamics import Attitude, PlantState, team_state
from drake_lift._laws.plant.cables import cables_for
from drake_lift._model.algebra import E3, Array
from drake_lift._model.signals import BodyState, LinkState, TeamState
from drake_lift._model.team import Team

_PAID_OUT = 0.75  # Of a cable's length, on the ground.


def hanging(team: Team, payload: BodyState, pulls: Array | None) -> TeamState:
    """At rest, with the links vertical, or along pulls that are given in the payload's frame."""
    if pulls is None:
        return team_state(team, PlantState(payload, (LinkState(),) * team.count, ()))
    links, attitudes = [], []
    for vehicle, pull in zip(team.vehicles, pulls @ payload.rotation.T, strict=True):
        links.append(LinkState(-pull / np.linalg.norm(pull)))
        # The paper's law tilts a vehicle at once. An autopilot has done so before the flight.
        force = E3 if vehicle.autopilot is None else vehicle.mass * E3 + team.payload.mass * pull
        attitudes.append(Attitude(ideal_command(force).quaternion, np.zeros(3)))
    return team_state(team, PlantState(payload, tuple(links), tuple(attitudes)))


def stretched(team: Team, pulls: Array) -> Team:
    """The team with its cables as long as they are at hover, under these shares of the weight."""
    tensions = np.linalg.norm(pulls, axis=1) * team.payload.mass * team.gravity
    pairs = zip(team.vehicles, tensions / cables_for(team).stiffness, strict=True)
    return team.replace(vehicles=[v.replace(link_length=v.link_length + x) for v, x in pairs])


def parked(team: Team, payload: BodyState) -> TeamState:
    """Each vehicle on the ground, outward of its attachment; or on the payload, if it must be."""
    half, vehicles = team.payload.size / 2, []
    for vehicle, direction in zip(team.vehicles, outward(team), strict=True):
        level = vehicle.size[2] / 2 - half[2]
        drop = vehicle.attachment[2] - level
        reach = np.sqrt(max((_PAID_OUT * vehicle.link_length) ** 2 - drop**2, 0.0))
        place = vehicle.attachment + reach * direction - drop * E3
        if (np.abs(place[:2]) < half[:2] + np.hypot(*vehicle.size[:2]) / 2).all():
            place = vehicle.attachment * (1 - E3) + (half[2] + vehicle.size[2] / 2) * E3
        vehicles.append(BodyState(payload.position + payload.rotation @ place))
    return TeamState(payload, tuple(vehicles))
