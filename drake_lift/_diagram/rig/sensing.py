"""The `sensing` section of a scenario."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainValidator

from drake_lift._model.algebra import Array
from drake_lift._model.checked import Checked, NonNegative, all_optional, between
from drake_lift._model.errors import brief

_Delay: TypeAlias = Annotated[float, PlainValidator(between(0, 0.5))]
_Rate: TypeAlias = Annotated[float, PlainValidator(between(1, 20_000))]


class Sensor(Checked):
    """How one kind of body is measured: seconds late, so many times a second, and with noise of
    these standard deviations. Without a `rate` it is measured in every control period.
    """

    delay: _Delay = 0.0
    """In seconds. It spares each vehicle's own attitude and body rates."""
    rate: _Rate | None = None
    """Of the poses, in Hz. By default, `control.rate`. A sample is held until the next."""
    position_noise: NonNegative = 0.0
    """The standard deviation of each sample, in metres."""
    velocity_noise: NonNegative = 0.0
    """The same, in m/s."""
    attitude_noise: NonNegative = 0.0
    """The same, in radians."""
    rate_noise: NonNegative = 0.0
    """The same, in rad/s."""

    @property
    def deviations(self) -> Array:
        """In the order of a BodyState."""
        return np.array(
            [self.position_noise, self.attitude_noise, self.velocity_noise, self.rate_noise]
        )

    def hold(self, period: float | None) -> float:
        """For how long after its first control step a sample is still in use, on average."""
        return 0.0 if self.rate is None else max(1 / self.rate - (period or 0.0), 0.0)

    def age(self, period: float | None) -> float:
        """The mean age of the sample that a controller with this period reads."""
        return self.delay + self.hold(period) / 2


SomeSensor: Any = all_optional(Sensor)


def _payload_sensor(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "none":
        return "none"
    if not isinstance(value, dict | SomeSensor | None):
        raise ValueError(f"must hold keys and values, or be none, not {brief(value)}")
    return SomeSensor(**value) if isinstance(value, dict) else value


class Sensing(Sensor):
    """The delay of the measurements in seconds, their rate, and the deviations of their noise.

    `payload` and `vehicles` override any of them for those bodies. `payload` may be "none".
    """

    payload: Annotated[Any, PlainValidator(_payload_sensor)] = None
    """Any of the keys above, for the payload alone; or `none` if it has no sensor."""
    vehicles: SomeSensor | None = None
    """Any of the keys above, for the vehicles alone."""

    @property
    def sees_payload(self) -> bool:
        return not isinstance(self.payload, str)

    @property
    def sensors(self) -> tuple[Sensor, Sensor]:
        """Of the payload, and of the vehicles. An unseen payload is known through the vehicles'."""
        shared = {name: getattr(self, name) for name in Sensor.model_fields}
        payload, vehicles = (
            Sensor(**shared | {name: value for name, value in own or () if value is not None})
            for own in (self.payload if self.sees_payload else self.vehicles, self.vehicles)
        )
        return payload, vehicles

    def with_delays(self, payload: float, vehicles: float) -> "Sensing":
        first, second = (dict(sensor) for sensor in self.sensors)
        own = first | {"delay": payload} if self.sees_payload else "none"
        return Sensing(payload=own, vehicles=second | {"delay": vehicles})

    @property
    def is_sampled(self) -> bool:
        """Whether it has noise, a rate or an unseen payload, which continuous time cannot."""
        return not self.sees_payload or any(
            sensor.deviations.any() or sensor.rate for sensor in self.sensors
        )

    @property
    def is_ideal(self) -> bool:
        return not (self.is_sampled or any(sensor.delay for sensor in self.sensors))
