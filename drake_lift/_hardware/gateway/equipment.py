"""Opens what a scenario names, or its stand-ins. A package is imported only if it is needed."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from drake_lift._diagram.rig.laboratory import Mocap
from drake_lift._hardware.gateway.connection import AutopilotConnection, VehicleSetup
from drake_lift._hardware.gateway.preflight import StateSource
from drake_lift._hardware.gateway.states import States
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._model.errors import InputError, require
from drake_lift._model.team import Vehicle
from drake_lift._scenario.scenario import Scenario

HOST = "127.0.0.1"
NATNET_PORT = 1510
_FIRST_PORTS = {"px4": 14540, "ardupilot": 14540, "crazyflie": 19850}  # As their simulators have.


def rehearsed_vehicles(vehicles: tuple[Vehicle, ...]) -> tuple[Vehicle, ...]:
    """If any connection is not UDP on loopback, all are replaced, so that no two can clash."""
    autopilots = [vehicle.autopilot for vehicle in vehicles if vehicle.autopilot]
    if all(autopilot.reached_by.is_loopback_udp for autopilot in autopilots):
        return vehicles
    result = []
    for i, (vehicle, autopilot) in enumerate(zip(vehicles, autopilots, strict=True)):
        scheme = "udp://" if autopilot.type == "crazyflie" else "udpin:"
        connection = f"{scheme}{HOST}:{_FIRST_PORTS[autopilot.type or ''] + i}"
        result.append(vehicle.replace(autopilot=autopilot.replace(connection=connection)))
    return tuple(result)


def rehearsed_mocap(mocap: Mocap) -> Mocap:
    """Every system is played by an OptiTrack server, with the same bodies and frame."""
    port = mocap.options.get("port_command", "") if mocap.type == "optitrack" else ""
    options = {"port_command": port if port.isdecimal() else str(NATNET_PORT), "interface_ip": HOST}
    return mocap.replace(type="optitrack", hostname=HOST, options=options)


def require_packages(scenario: Scenario, *, to_rehearse: bool = False) -> None:
    if not scenario.has_connections:
        raise InputError(
            f"{scenario.name}: no vehicle has an autopilot.connection, so there is nothing to reach"
        )
    for kind in sorted({v.autopilot.type or "" for v in scenario.vehicles if v.autopilot}):
        if kind != "crazyflie":
            require("pymavlink", "mavlink", f"autopilot {kind}")
            require("serial", "mavlink", f"autopilot {kind}")
        elif not to_rehearse:
            require("cflib", "crazyflie", "a Crazyflie")
    if scenario.mocap and not to_rehearse:
        require("motioncapture", "mocap", "motion capture")


def setups_of(scenario: Scenario, *, rehearse: bool) -> list[VehicleSetup]:
    vehicles = rehearsed_vehicles(scenario.vehicles) if rehearse else scenario.vehicles
    share, g = scenario.payload.mass / len(vehicles), scenario.gravity
    return [
        VehicleSetup(
            number=i + 1,
            vehicle=vehicle,
            own_weight=vehicle.mass * g,
            loaded_weight=(vehicle.mass + share) * g,
            rate=1 / scenario.control.required_period(),
            by_rate=scenario.by_rate,
            gets_poses=bool(scenario.mocap and scenario.mocap.forward),
            gives_poses=scenario.gnss is not None,
            pose_delay=scenario.sensing.sensors[1].delay + scenario.lcm.latency / 2,
            origin=scenario.mocap.origin if scenario.mocap else None,
        )
        for i, vehicle in enumerate(vehicles)
    ]


def open_connection(
    setup: VehicleSetup, network: LcmNetwork, stack: contextlib.ExitStack
) -> AutopilotConnection:
    kind: type[AutopilotConnection]
    if setup.autopilot.type == "crazyflie":
        from drake_lift._hardware.gateway.crazyflie import CrazyflieConnection as kind
    elif setup.autopilot.type == "px4":
        from drake_lift._hardware.gateway.px4 import Px4Connection as kind
    else:
        from drake_lift._hardware.gateway.ardupilot import ArduPilotConnection as kind
    try:
        return stack.enter_context(contextlib.closing(kind(setup, network)))
    except OSError as error:
        key = f"vehicles[{setup.number}].autopilot.connection"
        cause = f"{setup.autopilot.connection} cannot be opened: {error.strerror}"
        raise InputError(f"{key}: {cause}") from None


def open_source(
    scenario: Scenario, peers: Sequence[Any], network: LcmNetwork, *, rehearse: bool
) -> StateSource | None:
    """With none, the states are somebody else's to publish."""
    states = States(peers, network)
    if scenario.mocap:
        from drake_lift._hardware.gateway.capture import Capture

        mocap = rehearsed_mocap(scenario.mocap) if rehearse else scenario.mocap
        return Capture(mocap, scenario.sensing, states, network)
    if scenario.gnss:
        from drake_lift._hardware.gateway.gnss import Positions

        parked = np.array([body.position for body in scenario.initial_state.vehicles])
        return Positions(scenario.gnss, peers, parked, states)
    states.listen()
    return None
