"""A stock autopilot, by the few numbers that describe it from outside."""

from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from drake_lift._model.checked import Checked, FieldError, NonNegative, Positive, between
from drake_lift._model.connection import Connection, connection_of
from drake_lift._model.errors import brief, suggest

# `attitude_gain` is each firmware's default, and `rate_integral` its default I over its P.
# Firmwares state the rate loop's P in motor commands, so its value in 1/s depends on the airframe.
# A tuned loop reaches about 25/s: through 40 ms motors, that has a damping ratio of one half.
_USUAL = {"rate_gain": 25.0, "rate_integral": 1.0, "feedforward": False}
PRESETS: dict[str, dict[str, Any]] = {
    "px4": _USUAL | {"attitude_gain": 4.0, "rate_integral": 1.33},
    # It uses the rates beside an attitude when ATC_RATE_FF_ENAB is off.
    "ardupilot": _USUAL | {"attitude_gain": 4.5, "feedforward": True},
    "crazyflie": _USUAL | {"attitude_gain": 6.0, "rate_integral": 2.0},
}


def _system_id(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 0 < value < 256:
        raise ValueError(f"must be a whole number from 1 to 255, not {brief(value)}")
    return value


class Autopilot(Checked):
    """Attitude P into rate PI. `type` fills the fields that are left out. Gains are in 1/s."""

    type: str | None = None
    """`px4`, `ardupilot` or `crazyflie`. It fills in the next four keys."""
    attitude_gain: Positive
    """Wanted rate over attitude error, in 1/s."""
    rate_gain: Positive
    """Angular acceleration over rate error, in 1/s."""
    rate_integral: NonNegative
    """The rate loop's I over its P, in 1/s."""
    feedforward: bool
    """Whether it uses the body rates that come beside an attitude."""
    connection: str | None = None
    """For the gateway: a pymavlink connection string, or a Crazyflie URI."""
    system_id: Annotated[int, PlainValidator(_system_id)] | None = None
    """For the gateway: the MAVLink id that this vehicle must have. No other is listened to."""
    thrust_curve: Annotated[float, PlainValidator(between(0, 1))] = 0.0
    """For the gateway: k in thrust / `max_thrust` = k s² + (1 − k) s, for the command s."""

    @property
    def reached_by(self) -> Connection:
        return connection_of(self.connection or "", crazyflie=self.type == "crazyflie")

    @model_validator(mode="after")
    def _can_be_reached(self) -> Self:
        if self.connection is not None and self.type is None:
            raise FieldError(("type",), f"is needed with a connection. {suggest('', PRESETS)}")
        if self.system_id and self.type == "crazyflie":
            raise FieldError(("system_id",), "is for MAVLink. A Crazyflie is known by its address")
        try:
            _ = self.connection is None or self.reached_by
        except ValueError as error:
            raise FieldError(("connection",), str(error)) from None
        return self

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, data: Any) -> Any:
        """`autopilot: px4` is short for `autopilot: {type: px4}`."""
        return cls._complete({"type": data}) if isinstance(data, str) else data

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> dict[str, Any]:
        if data.get("type") is None:
            return _USUAL | data
        if (name := str(data["type"]).strip().lower()) not in PRESETS:
            cause = f"unknown autopilot {brief(data['type'])}. {suggest(name, PRESETS)}"
            raise FieldError(("type",), cause)
        return PRESETS[name] | data | {"type": name}

    @classmethod
    def merged(cls, default: Any, own: Any) -> Any:
        """The keys of one vehicle's autopilot on top of the defaults', before either is checked."""
        layers = [
            {"type": layer} if isinstance(layer, str) and layer.lower() != "none" else layer
            for layer in (default, own)
        ]
        if not all(isinstance(layer, dict) for layer in layers):
            return own
        spelling = {name.lower(): name for name in cls.model_fields}
        return {spelling.get(str(k).lower(), k): v for layer in layers for k, v in layer.items()}
