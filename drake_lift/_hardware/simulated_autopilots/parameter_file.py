"""An ArduPilot's parameters, as a ground station saves them."""

import math
import re
from pathlib import Path

from drake_lift._model.errors import InputError, brief
from drake_lift._scenario.recordings.text import read_text

_LARGEST = 1 << 20  # Bytes. A whole vehicle takes a twentieth of it.
_NAME = re.compile(r"[A-Z][A-Z0-9_]{0,15}")
# Of a board, its wiring, its sensors' calibration and its radio. A simulator has its own.
_OF_THE_HARDWARE = re.compile(
    r"(BRD|CAN|NET|NTF|OSD|STAT|SIM|LOG|SCR|FRAME|COMPASS_(?!USE|ENABLE)|BARO|GND|GPS|RNGFND|FLOW"
    r"|PRX|MNT|CAM|RELAY|SERIAL|SERVO|RSSI|RC|FLTMODE|SR\d|MAV\d|ESC|RPM|FFT|EAHRS|BATT[2-9A-G]).*"
    r"|INS\d?_(?!GYRO_FILTER|ACCEL_FILTER).*|AHRS_(ORIENTATION|TRIM_.|CUSTOM.*)|VISO_(POS_.|ORIENT)"
    r"|BATT_(MONITOR|.*_PIN|VOLT_MULT|AMP_.*|VLT_OFFSET|I2C.*)|MOT_PWM_.*|SCHED_.*|FORMAT_VERSION"
    r"|SYSID_THISMAV|MAV_SYSID"
)


def read_parameters(path: Path) -> dict[str, float]:
    """A line has a name and a value, or else those after two ids, as QGroundControl has them."""
    values = {}
    for number, line in enumerate(read_text(path, _LARGEST).splitlines(), start=1):
        if not (words := line.partition("#")[0].replace(",", " ").replace("=", " ").split()):
            continue
        name, *rest = words[2:4] if len(words) == 5 and words[0].isdecimal() else words
        if not (
            _NAME.fullmatch(name) and len(rest) == 1 and math.isfinite(value := _number(*rest))
        ):
            cause = f"must be a parameter's name and one number, not {brief(line.strip())}"
            raise InputError(f"{path}, line {number}: {cause}")
        values[name] = value
    if not values:
        raise InputError(f"{path}: holds no parameter")
    return values


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def without_hardware(values: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if not _OF_THE_HARDWARE.fullmatch(name)}
