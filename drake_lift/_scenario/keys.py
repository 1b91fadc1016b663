"""The keys of a scenario, each checked by itself."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from drake_lift._diagram.rig.events import Event
from drake_lift._diagram.rig.laboratory import Gnss, Mocap
from drake_lift._diagram.rig.obstacles import Obstacle
from drake_lift._diagram.rig.room import Room
from drake_lift._diagram.rig.sections import (
    Cone,
    Control,
    Disturbance,
    Initial,
    LcmOptions,
    PlantOptions,
    Wind,
)
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._model.autopilot import Autopilot
from drake_lift._model.checked import (
    ANY_CASE,
    Checked,
    Count,
    FieldError,
    Positive,
    Text,
    between,
)
from drake_lift._model.errors import brief
from drake_lift._model.team import MAX_VEHICLES, Payload, SomeVehicle, Vehicle
from drake_lift._model.truth import Truth
from drake_lift._scenario.trajectory_types import AnyTrajectory

VERSION = 3
DEFAULT_DURATION = 20.0
MAX_DURATION = 86_400.0


def _version(value: Any) -> int:
    if value not in (1, 2, VERSION) or isinstance(value, bool):
        raise ValueError(f"is {brief(value)}, but this drake_lift reads versions 1 to {VERSION}")
    return VERSION


def _plant_of_version_1(data: dict[str, Any]) -> dict[str, Any]:
    """On cables it keeps its order of events."""
    plant = data.get("plant", {})
    if data.get("version") != 1 or not isinstance(plant, dict):
        return data
    own = {str(key).lower(): value for key, value in plant.items()}
    links = str(own.get("links")).strip().lower()
    on_cables = links == "cable" or data.get("takeoff") or own.get("ground") or own.get("objects")
    return data | {"plant": plant | {"legacy": True}} if on_cables and "legacy" not in own else data


def _path_of_version_1(data: dict[str, Any]) -> dict[str, Any]:
    """Its waypoints had no corridor and its files were read in fewer ways. It keeps its path."""
    path = data.get("trajectory")
    if data.get("version") != 1 or not isinstance(path, dict):
        return data
    own = {str(key).lower(): value for key, value in path.items()}
    points = own.get("points") if isinstance(own.get("points"), list) else []
    is_new = {"legacy", "corridor", "body", "length_unit"} & set(own) or own.get("frame") == "y_up"
    is_new = is_new or any(isinstance(point, dict) and "wait" in point for point in points or ())
    if is_new or str(own.get("type")).strip().lower() not in ("waypoints", "file"):
        return data
    return data | {"trajectory": path | {"legacy": True}}


def _file_of_version_2(data: dict[str, Any]) -> dict[str, Any]:
    """It knew fewer tools, and fewer ways for a file to hold two bodies. It keeps its path."""
    path = data.get("trajectory")
    if data.get("version") not in (1, 2) or not isinstance(path, dict):
        return data
    own = {str(key).lower(): value for key, value in path.items()}
    is_said = own.get("legacy") or (data["version"] == 1 and "legacy" in own)
    if is_said or not own.get("path") or {"read_as", "angle_unit"} & set(own):
        return data
    return data | {"trajectory": path | {"read_as": 2}}


def _wind_of_version_2(data: dict[str, Any]) -> dict[str, Any]:
    """It came unforeseen, so a path keeps the times that were chosen for it."""
    wind = data.get("wind")
    if data.get("version") not in (1, 2) or not isinstance(wind, dict):
        return data
    is_said = any(str(key).lower() == "forecast" for key in wind)
    return data if is_said else data | {"wind": wind | {"forecast": False}}


def _takeoff_of_version_2(data: dict[str, Any]) -> dict[str, Any]:
    """It measured nothing, and keeps its timing."""
    return {"survey": False} | data if data.get("version") in (1, 2) else data


def _objects_of_version_2(data: dict[str, Any]) -> dict[str, Any]:
    """A mission took no heed of them, and went from the floor to the floor."""
    plant = data.get("plant")
    if data.get("version") not in (1, 2) or not isinstance(plant, dict):
        return data

    def unheeded(item: Any) -> Any:
        is_open = isinstance(item, dict) and "support" not in (str(key).lower() for key in item)
        return item | {"support": False} if is_open else item

    own = {k: v for k, v in plant.items() if str(k).lower() == "objects" and isinstance(v, list)}
    return data | {"plant": plant | {k: list(map(unheeded, v)) for k, v in own.items()}}


class Keys(Checked):
    """The docstring under each goes into docs/keys.md and the JSON Schema: `make reference`."""

    version: Annotated[int, PlainValidator(_version)] = VERSION
    """Of the file's format. An older scenario keeps the path and the plant that it had."""
    name: Text = "scenario"
    """For reports and folders. A file without one gets its own name."""
    description: Text = ""
    """One line, for `list` and the report."""
    flown_by: Text | None = None
    """Written into a flight's folder if your own controller flew it. It is only a text."""
    frame: Annotated[Literal["z_up", "z_down"], ANY_CASE] = "z_up"
    """Which way z points in this file. `z_down` is the paper's."""
    duration: Annotated[float, PlainValidator(between(1e-3, MAX_DURATION))] = DEFAULT_DURATION
    """In seconds. It cuts a longer path short. Without it, a trajectory that ends sets it."""
    gravity: Positive = 9.81
    """In m/s²."""
    log_rate: Annotated[float, PlainValidator(between(0.1, 20_000))] = 100.0
    """Rows a second in the log."""
    log_ports: tuple[str, ...] | None = Field(None, max_length=100)
    """More outputs for the log of a simulated flight, each as `box.port`."""
    seed: Count = 0
    """For the sensors' noise and the gusts."""
    takeoff: bool = False
    """Flies a whole mission, from the ground to the ground. It implies cables."""
    survey: bool = True
    """Whether that take-off measures each cable, and proves the rig before it lifts."""
    payload: Payload
    """The load."""
    vehicle_defaults: SomeVehicle | None = Field(None, exclude=True)
    """Any keys of a vehicle, for each entry of `vehicles` that leaves them out."""
    vehicles: tuple[Vehicle, ...]
    """An entry for each quadrotor, with its link."""
    trajectory: AnyTrajectory
    """The payload's desired motion."""
    initial: Initial = Field(default_factory=Initial)
    """The payload's pose at the start, at rest."""
    disturbance: Disturbance = Field(default_factory=Disturbance)
    """Constant loads, which the controller is not told of."""
    wind: Wind | None = None
    """Wind and drag. The controller is not told of them, but its gains allow for them."""
    truth: Truth = Field(default_factory=Truth)
    """How the simulated rig differs from the stated one. The controller is not told."""
    events: tuple[Event, ...] | None = Field(None, max_length=100)
    """What goes wrong in a simulated flight. The controller is not told. They imply cables."""
    control: Control = Field(default_factory=Control)
    """The controller's settings."""
    sensing: Sensing = Field(default_factory=Sensing)
    """How late and noisy the poses are. The gains and the estimator are designed for it."""
    plant: PlantOptions = Field(default_factory=PlantOptions)
    """How the team is simulated."""
    lcm: LcmOptions = Field(default_factory=LcmOptions)
    """For flights over LCM, and their supervisor."""
    room: Room | None = None
    """The space that every body must stay in, for `check` and `fly`."""
    obstacles: tuple[Obstacle, ...] | None = Field(None, max_length=1000)
    """Things that the team must not touch. A flight that does ends as `collided`."""
    mocap: Mocap | None = None
    """The motion capture from which the gateway gets its states."""
    gnss: Gnss | None = None
    """Has the gateway use the autopilots' own positions, in place of motion capture."""
    cones: tuple[Cone, ...] = Field((), max_length=100)
    """Markers to draw. Nothing collides with them."""

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> dict[str, Any]:
        data = _file_of_version_2(_plant_of_version_1(_path_of_version_1(data)))
        data = _objects_of_version_2(_takeoff_of_version_2(_wind_of_version_2(data)))
        defaults, vehicles = data.get("vehicle_defaults"), data.get("vehicles")
        if isinstance(vehicles, list | tuple) and len(vehicles) > MAX_VEHICLES:
            raise FieldError(
                ("vehicles",), f"has {len(vehicles)}, over the limit of {MAX_VEHICLES}"
            )
        if not (isinstance(defaults, dict) and isinstance(vehicles, list | tuple)):
            return data

        def filled(own: dict[str, Any]) -> dict[str, Any]:
            given = {key.lower(): key for key in own}
            result = {k: v for k, v in defaults.items() if k.lower() not in given} | own
            for key, default in defaults.items():
                if key.lower() == "autopilot" and (name := given.get("autopilot")):
                    result[name] = Autopilot.merged(default, own[name])
            return result

        return data | {"vehicles": [filled(v) if isinstance(v, dict) else v for v in vehicles]}

    @property
    def by_rate(self) -> bool:
        """Whether the vehicles are sent body rates, so that the attitude loop is ours."""
        return self.lcm.command_level == "rate"

    @property
    def has_connections(self) -> bool:
        """Whether the vehicles are flown through the gateway."""
        return any(v.autopilot and v.autopilot.connection for v in self.vehicles)

    @property
    def has_ground(self) -> bool:
        return self.takeoff or self.plant.ground

    @property
    def has_cables(self) -> bool:
        return self.plant.links == "cable"
