"""Where a scenario's vehicles and motion capture are found in a rehearsal."""

from drake_lift._diagram.rig.laboratory import Mocap
from drake_lift._model.connection import Connection
from drake_lift._model.team import Vehicle

HOST = "127.0.0.1"
NATNET_PORT = 1510
_FIRST_PORTS = {"px4": 14540, "ardupilot": 14540, "crazyflie": 19850}  # As their simulators have.


def rehearsed_vehicles(vehicles: tuple[Vehicle, ...]) -> tuple[Vehicle, ...]:
    """If any connection is not UDP on loopback, all are replaced, so that no two can clash."""
    autopilots = [vehicle.autopilot for vehicle in vehicles if vehicle.autopilot]
    ways: list[Connection] = [autopilot.reached_by for autopilot in autopilots]
    if all(way.is_loopback_udp for way in ways):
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
