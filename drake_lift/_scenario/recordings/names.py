"""What a column holds, by its name."""

import re
from typing import NamedTuple

_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("µs", "μs", "usec", "micros", "microseconds"), "us"),
    **dict.fromkeys(("nsec", "nanos", "nanoseconds"), "ns"),
    **dict.fromkeys(("meters", "metres"), "m"),
    **dict.fromkeys(("centimeters", "centimetres"), "cm"),
    **dict.fromkeys(("millimeters", "millimetres"), "mm"),
    **dict.fromkeys(("°", "degrees"), "deg"),
    "radians": "rad",
}
UNITS = {*_SPELLINGS, *_SPELLINGS.values()}
_BRACKETS = re.compile(r"\s*[\[(](.*)[\])]$")

_POSITIONS = "p|t|pos|position|translation|trans|point|location|loc|prsr"
_QUATERNIONS = "q|quat|quaternion|orientation|orient|ori|rot|rotation|att|attitude|qrs"
_KINDS = {_POSITIONS: "", _QUATERNIONS: "q", "rotvec": "r", "eulerxyz": "e"}
_COMPASS = {"north": "x", "east": "y", "down": "z", "pn": "x", "pe": "y", "pd": "z", "up": "z"}
_ANGLES = {"roll": "roll", "pitch": "pitch", "yaw": "yaw", "heading": "yaw", "psi": "yaw"}
_TIME = re.compile(
    r"(t|(?:sim|date|ros|unix)?times?|timestamps?|stamp|elapsed|secs?|seconds|tout|ts|tsec)"
)
_NOT_A_POSE = re.compile(
    r"[vawdfj]|vel\w*|acc\w*|linear|angular|twist|omega|rates?|speed|jerk|snap|delta|force|moment"
    r"|torque|thrust|gyro\w*|mag|err|error|cov\w*|std|sigma|var|variance|bias|valid|reset"
)
_WRAPPERS = {"field", "pose", "position", "pos", "transform", "msg"}  # They name no body.
_POLYNOMIAL = r"duration|[xyz]\^[0-7]|yaw\^[0-7]"


class Meaning(NamedTuple):
    """A `role` is t, x, qw, yaw and so on. That of pos[0] or q1 ends in its number."""

    role: str | None
    unit: str = ""
    body: str = ""
    is_ned: bool = False


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def body_named(name: str) -> str:
    return "/".join(word for word in words_of(name) if word not in _WRAPPERS)


def _words_and_unit(name: str) -> tuple[list[str], str]:
    if (match := _BRACKETS.search(name)) and not match[1].strip().isdecimal():
        return words_of(name[: match.start()]), match[1].strip()
    words = words_of(name)
    if len(words) > 1 and words[-1] in UNITS:
        return words[:-1], words[-1]
    if words and (glued := re.fullmatch(r"(time|timestamp)(\w+)", words[-1])) and glued[2] in UNITS:
        return [*words[:-1], glued[1]], "" if glued[2] == "s" else glued[2]  # That is a plural.
    return words, ""


def _part_of_a_pose(words: list[str]) -> tuple[str, list[str]] | None:
    """Its role, and the words that are left."""
    for count in (1, 2, 3, 4):
        for pattern, kind in _KINDS.items():
            if match := re.fullmatch(f"(?:{pattern})0?([wxyz0-4])", "".join(words[-count:])):
                return (kind or ("p" if match[1].isdecimal() else "")) + match[1], words[:-count]
    if words[-1] in ("x", "y", "z", *_ANGLES, *_COMPASS):
        is_angle, wrapper = words[-1] in _ANGLES, f"{_QUATERNIONS}|euler|rpy"
        rest = [word for word in words[:-1] if not (is_angle and re.fullmatch(wrapper, word))]
        return (_ANGLES | _COMPASS).get(words[-1], words[-1]), rest
    return None


def meaning_of(name: str) -> Meaning:
    """("x", "mm", "load") for `load/Pos_X [mm]`."""
    if re.fullmatch(_POLYNOMIAL, bare := re.sub(r"\s", "", name.lower())):
        return Meaning(bare)
    words, unit = _words_and_unit(name.lower())
    unit = _SPELLINGS.get(unit, unit)
    if not words or words == ["duration"]:
        return Meaning(words[0] if words else None, unit)
    if words[0] in ("wait", "dwell", "pause") and words[1:] in ([], ["time"]):
        return Meaning("wait", unit)
    if words in (["millis"], ["micros"]):
        return Meaning("t", _SPELLINGS[words[0]])
    if part := _part_of_a_pose(words):
        role, rest = part
        is_bare = len(rest) == len(words) - 1  # As in vel_x, and not in a/position/x.
        if is_bare and rest and _NOT_A_POSE.fullmatch(rest[-1]):
            return Meaning(None)
        is_ned = words[-1] in _COMPASS and words[-1] != "up"
        return Meaning(role, unit, body_named(" ".join(rest)), is_ned)
    if re.search(r"(^|stamp.)(nsecs?|nanosec)$", bare):
        return Meaning("nanoseconds")
    if any(map(_TIME.fullmatch, words)):
        implied = "s" if words[-1] in ("sec", "secs", "seconds") else ""
        return Meaning("t", unit or implied, " ".join(words))
    return Meaning(None)


_FIRST_UNIT = re.compile(r"\s*[\[(](.*)[\])]$|[_ /](s|sec|ms|us|ns|m|cm|mm|deg|rad)$")
_FIRST_ROLES = {
    r"t|time|timestamp|stamp": "t",
    r"(?:p|t|pos|position|payload|prsr)?([xyz])": r"\1",
    r"(?:q|quat|quaternion|orientation|payloadq|qrs)([wxyz])": r"q\1",
    r"(roll|pitch|yaw)": r"\1",
    r"heading|psi": "yaw",
    _POLYNOMIAL: r"\g<0>",
}


def legacy_meaning_of(name: str) -> Meaning:
    """As version 1 of a scenario has it, which knows fewer names."""
    unit = ""
    if match := _FIRST_UNIT.search(name := name.lower()):
        name, unit = name[: match.start()], (match[1] or match[2] or "").strip()
    bare = re.sub(r"[\s_.\-]", "", name)
    for pattern, role in _FIRST_ROLES.items():
        if match := re.fullmatch(pattern, bare):
            return Meaning(match.expand(role), _SPELLINGS.get(unit, unit))
    return Meaning(None, _SPELLINGS.get(unit, unit))
