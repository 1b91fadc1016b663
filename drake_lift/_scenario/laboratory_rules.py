"""What the gateway's keys may not say together."""

from drake_lift._model.checked import FieldError
from drake_lift._scenario.keys import Keys


def refuse_laboratory(keys: Keys) -> None:
    if keys.has_connections:
        _refuse_connections(keys)
    if keys.mocap and keys.gnss:
        raise FieldError(("gnss",), "cannot stand beside mocap, as states have one source")
    if keys.mocap:
        _refuse_mocap(keys)
    if keys.gnss and keys.sensing.sees_payload:
        cause = "must be none with gnss, as only the vehicles have receivers"
        raise FieldError(("sensing", "payload"), cause)
    for i, vehicle in enumerate(keys.vehicles):
        if keys.gnss and vehicle.autopilot and vehicle.autopilot.type == "crazyflie":
            raise FieldError(("vehicles", i, "autopilot"), "must be px4 or ardupilot with gnss")


def _refuse_connections(keys: Keys) -> None:
    seen: dict[object, int] = {}
    for i, vehicle in enumerate(keys.vehicles):
        key, autopilot = ("vehicles", i, "autopilot", "connection"), vehicle.autopilot
        if autopilot is None or autopilot.connection is None:
            raise FieldError(key, "is missing, but other vehicles have one")
        if vehicle.max_thrust is None:
            cause = "is needed with a connection, to turn newtons into the autopilot's thrust"
            raise FieldError(("vehicles", i, "max_thrust"), cause)
        way = autopilot.reached_by
        if (first := seen.setdefault(way if way.number else autopilot.connection, i)) != i:
            raise FieldError(key, f"is that of vehicle {first + 1} too. Each needs its own")
        if autopilot.system_id and (first := seen.setdefault(autopilot.system_id, i)) != i:
            cause = f"is that of vehicle {first + 1} too. Each needs its own"
            raise FieldError((*key[:-1], "system_id"), cause)


def _refuse_mocap(keys: Keys) -> None:
    assert keys.mocap is not None
    count = len(keys.vehicles)
    names = [body.name for body in keys.mocap.bodies(count)]
    if len(names) != count + 1:
        cause = f"must name {count} bodies, one a vehicle, but names {len(names) - 1}"
        raise FieldError(("mocap", "vehicles"), cause)
    for i, name in enumerate(names[1:]):
        if name in names[: i + 1]:
            raise FieldError(("mocap", "vehicles", i), f"{name!r} is the name of another body too")
    if not keys.lcm.poses_only:
        raise FieldError(("mocap",), "gives no velocities, so set lcm.poses_only: true")
