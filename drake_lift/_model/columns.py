"""The columns of log.csv, and the output ports of the closed loop that they come from."""

from collections.abc import Iterable

from drake_lift._model.signals import Estimate, Reference, TeamState

XYZ = ("x", "y", "z")
QUATERNION = ("qw", "qx", "qy", "qz")
_TURN, _VELOCITY, _RATES = ("rx", "ry", "rz"), ("vx", "vy", "vz"), ("wx", "wy", "wz")
BODY = (*XYZ, *QUATERNION, *_VELOCITY, *_RATES)
MOMENT = ("mx", "my", "mz")
# By their names among a flight's departures from the paper.
LIMITERS = (
    *("error_limiter", "least_pull", "yaw_limiter", "saturation_monitor", "cable_guard"),
    *("governor", "force_limiter"),
)
LYAPUNOV_TERMS = ("position", "attitude", "links", "estimates")
_SURVEYED = ("thrust_scale", "link_length_scale", "finding", "attachment", "disobeys")

REQUIRED_PORTS = ("team_state", "reference")

_Names = list[str | None]


def named(prefix: str, suffixes: Iterable[str]) -> list[str]:
    return [f"{prefix}_{suffix}" for suffix in suffixes]


def numbered_columns(stem: str, size: int) -> list[str]:
    """Of a port whose values have no names."""
    return [stem] if size == 1 else [f"{stem}_{k + 1}" for k in range(size)]


def vehicle_names(count: int) -> list[str]:
    return [f"vehicle{i + 1}" for i in range(count)]


def body_name(index: int) -> str:
    return f"vehicle {index}" if index else "the payload"


def _padded(names: list[str], size: int) -> _Names:
    return [*names, *[None] * (size - len(names))]


def port_columns(count: int) -> dict[str, _Names]:
    """For each port that can be logged, the column of each of its values, or None to drop it."""

    def each(*suffixes: str | None) -> _Names:
        return [s and f"{vehicle}_{s}" for vehicle in vehicle_names(count) for s in suffixes]

    wrench = (*named("force", XYZ), *named("moment", XYZ))
    learned = [
        *("payload_mass_scale", *named("payload_center_of_mass", XYZ), *named("payload", wrench)),
        *("payload_drag", "vehicle_drag", "attitude_delay"),
        *each("thrust_scale", "link_length_scale", *named("force", XYZ)),
    ]
    unlogged = [None] * 3
    return {
        "team_state": [*named("payload", BODY), *each(*BODY)],
        "reference": _padded(named("reference", BODY), Reference.size()),
        "applied": each("thrust", *MOMENT, *[None] * 7),
        "tensions": each("tension"),
        "commands": each(*named("command", ("thrust", *MOMENT, *QUATERNION, *_RATES))),
        "link_demands": each(*unlogged, *named("desired_link", (*XYZ, *_RATES)), *[None] * 6),
        "loads": [*named("payload", wrench), "payload_added_mass", *each(*wrench)],
        "force_estimate": _padded(named("payload_force_estimate", XYZ), Estimate.size()),
        "moment_estimate": _padded(named("payload_moment_estimate", XYZ), Estimate.size()),
        "vehicle_force_estimates": each(*named("force_estimate", XYZ)),
        "vehicle_moment_estimates": each(*named("moment_estimate", XYZ)),
        "estimated_state": _padded(named("estimated_payload", BODY), TeamState.size(count)),
        "pose_uncertainty": [*named("deviation_payload", (*XYZ, *_TURN))],
        "learned": [f"learned_{name}" for name in learned],
        "uncertainty": [f"deviation_{name}" for name in learned],
        "innovations": [
            *named("payload_innovation", (*XYZ, *_TURN, *_VELOCITY, *_RATES)),
            *each(*named("innovation", XYZ), *unlogged, *named("innovation", _VELOCITY), *unlogged),
        ],
        "consistency": ["innovation_chi_square", "innovation_count"],
        "limiters": [*named("acts", LIMITERS)],
        "lyapunov": ["lyapunov", *named("lyapunov", LYAPUNOV_TERMS)],
        "survey": [
            *named("survey", ("measured", "weighed", "payload_mass_scale", "payload_mass_doubt")),
            *(f"survey_{name}" for name in each(*_SURVEYED)),
        ],
        "health": [
            f"found_{name}" for name in ("payload_mass_scale", *each("attached", "strength"))
        ],
        "mode": ["mode"],
        "ages": ["payload_age", *each("age")],
        "vitals": [*unlogged, *each("estimated_tension", *unlogged, "tension_doubt")],
    }
