"""Where the gateway gets its states: the `mocap` and `gnss` sections of a scenario."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, PlainValidator, model_validator

from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    ANY_CASE,
    AS_LIST,
    ZERO,
    Checked,
    FieldError,
    Number,
    Vector3,
    vector,
)
from drake_lift._model.errors import brief


def _word(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if not isinstance(value, str | int | float) or not (text.strip() and text.isprintable()):
        raise ValueError(f"must be a text on one line, not {brief(value)}")
    return text


def _place(value: Any) -> Array:
    place = vector(value)
    if abs(place[0]) > 85 or abs(place[1]) > 180:
        raise ValueError("must be a latitude within ±85°, a longitude within ±180°, and metres")
    return place


_Word: TypeAlias = Annotated[str, PlainValidator(_word)]
_Place: TypeAlias = Annotated[Array, PlainValidator(_place), AS_LIST]


class Tracked(Checked):
    """A rigid body of motion capture. Its frame is at `offset` and `attitude_deg` in the body's."""

    name: _Word
    """Of the rigid body on the server."""
    offset: Vector3 = ZERO
    """Of the markers' frame from the body's centre of mass, in metres."""
    attitude_deg: Vector3 = ZERO
    """Of the markers' frame in the body's: roll, pitch and yaw."""

    _DIRECTED = ("offset", "attitude_deg")

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str | int) else data


class Mocap(Checked):
    """`options` go to the motioncapture package as they are."""

    type: Annotated[Literal["vicon", "optitrack", "qualisys", "vrpn", "mock"], ANY_CASE]
    """The kind of server."""
    hostname: _Word | None = None
    """Of the server."""
    options: dict[str, _Word] = Field(default_factory=dict)
    """Passed on to the motioncapture package."""
    frame: Annotated[Literal["z_up", "y_up"], ANY_CASE] = "z_up"
    """With `y_up`, the server's (x, y, z) is (x, −z, y) here."""
    payload: Tracked = Field(default_factory=lambda: Tracked(name="payload"))
    """Its rigid body, or just the name of that. By default, `payload`."""
    vehicles: tuple[Tracked, ...] | None = None
    """The same for each vehicle. By default, `vehicle1` and so on."""
    forward: bool = True
    """Sends each vehicle its pose at 50 Hz, and an origin on Earth if it has none."""
    origin: _Place | None = None
    """That origin: the laboratory's latitude, longitude and height above the sea. Without it, one
    is made up, which can fail an autopilot's check of its compass."""

    @model_validator(mode="after")
    def _names_its_server(self) -> "Mocap":
        if self.hostname is None and self.type != "mock":
            raise FieldError(("hostname",), "is required, but missing")
        return self

    def bodies(self, count: int) -> tuple[Tracked, ...]:
        """The payload's, and then each vehicle's."""
        usual = (Tracked(name=f"vehicle{i + 1}") for i in range(count))
        return self.payload, *(usual if self.vehicles is None else self.vehicles)


class Gnss(Checked):
    """The autopilots' own positions. The world's x axis has the compass bearing `bearing_deg`."""

    origin: _Place | None = None
    """The latitude, longitude and height above the sea of the world's origin. Without it, the
    vehicles are taken to be parked as the scenario has them."""
    bearing_deg: Number = 0.0
    """The compass bearing of the world's x axis."""
