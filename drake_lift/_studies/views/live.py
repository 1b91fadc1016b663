"""Shows a running diagram in Meshcat, and lets the viewer disturb it."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydrake.geometry import Meshcat, MeshcatVisualizer, MeshcatVisualizerParams, SceneGraph
from pydrake.systems.framework import Diagram, DiagramBuilder, LeafSystem, OutputPort

from drake_lift._diagram.rig.parts import Rig, World
from drake_lift._diagram.rig.sections import Disturbance
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._model.algebra import Array
from drake_lift._model.signals import TeamState, Wrench
from drake_lift._model.team import Team
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.log.losses import cut_times
from drake_lift._studies.views.scenery import draw_path, draw_scenery, path_radius
from drake_lift._studies.views.shapes import stage_of
from drake_lift._studies.views.style import ACTUAL, tension_colors
from drake_lift._studies.views.team_geometry import TeamGeometry

PREFIX = "team"
_FRAME_PERIOD = 1 / 32  # s: smooth to the eye, and exact as a float.
# The trail grows by a stretch at a time, and keeps the last two minutes, which bounds its memory.
_FRAMES_A_STRETCH, _MOST_STRETCHES = 4, 1000


def add_team(
    wiring: Wiring, rig: Rig, world: World, meshcat: Meshcat, cuts: Array, *, ghost: bool
) -> TeamGeometry:
    """Adds the geometry, a SceneGraph and a MeshcatVisualizer."""
    scene_graph = wiring.add("scene_graph", SceneGraph())
    geometry = TeamGeometry(rig, world, scene_graph, cuts, ghost=ghost)
    wiring.add("geometry", geometry, team_state="team_state", reference="reference")
    poses = scene_graph.get_source_pose_port(geometry.source_id)
    wiring.builder.Connect(geometry.get_output_port(), poses)
    params = MeshcatVisualizerParams(publish_period=_FRAME_PERIOD, prefix=PREFIX)
    MeshcatVisualizer.AddToBuilder(wiring.builder, scene_graph, meshcat, params)
    return geometry


class _Annotator(LeafSystem):
    """Colours the links by tension and extends the path flown. It keeps only what is on screen.

    Inputs: team_state (TeamState), tensions (links stay dark if unconnected)
    """

    def __init__(self, team: Team, meshcat: Meshcat, link_parts: list[list[str]]) -> None:
        super().__init__()
        self._team, self._meshcat, self._link_parts = team, meshcat, link_parts
        self._state = self.DeclareVectorInputPort("team_state", TeamState.size(len(link_parts)))
        self._tensions = self.DeclareVectorInputPort("tensions", len(link_parts))
        self._trail: list[Array] = []
        self._stretches = 0
        self.DeclarePeriodicPublishEvent(_FRAME_PERIOD, 0.0, self._publish)

    def _publish(self, context: Any) -> None:
        if self._tensions.HasValue(context):
            colors = tension_colors(self._team, self._tensions.Eval(context))
            for parts, color in zip(self._link_parts, colors.tolist(), strict=True):
                for part in parts:
                    self._meshcat.SetProperty(f"{PREFIX}/{part}", "color", color)
        self._trail.append(TeamState.from_vector(self._state.Eval(context).copy()).payload.position)
        if len(self._trail) > _FRAMES_A_STRETCH:
            name = f"flown_path/{self._stretches % _MOST_STRETCHES}"
            with np.errstate(all="ignore"):
                radius = path_radius(self._team)
                draw_path(self._meshcat, name, np.array(self._trail), radius, ACTUAL)
            self._trail, self._stretches = self._trail[-1:], self._stretches + 1


def add_meshcat(
    builder: DiagramBuilder,
    scenario: Scenario,
    meshcat: Meshcat,
    team_state: OutputPort,
    reference: OutputPort | None = None,
    tensions: OutputPort | None = None,
) -> Diagram:
    """Adds a live view of a team to any diagram, with the scenario's path and cones.

    `reference` adds a ghost of the desired pose, and `tensions` colours the links.
    """
    rig, world, course = take_apart(scenario)
    desired = course.motion.sample(np.linspace(0, course.duration, 1500))[:, 0, :3]
    draw_scenery(meshcat, stage_of(scenario), desired, course.start[:3])
    wiring = Wiring("meshcat")
    geometry = add_team(
        wiring, rig, world, meshcat, cut_times(scenario), ghost=reference is not None
    )
    annotator = _Annotator(rig.team, meshcat, geometry.link_parts)
    wiring.add("annotator", annotator, team_state="team_state", tensions="tensions")
    view = builder.AddSystem(wiring.build())
    sources = {"team_state": team_state, "reference": reference, "tensions": tensions}
    for name, port in sources.items():
        if port is not None:
            builder.Connect(port, view.GetInputPort(name))
    return view


def watched(diagram: Diagram, scenario: Scenario, meshcat: Meshcat) -> Diagram:
    """A closed loop with a live view beside it, and the same outputs."""
    wiring = Wiring("watched")
    ports = outputs(wiring.add("flight", diagram))
    wiring.export(**ports)
    if "team_state" in ports:
        shown = ports["team_state"], ports.get("reference"), ports.get("tensions")
        add_meshcat(wiring.builder, scenario, meshcat, *shown)
    return wiring.build()


class LoadSliders(LeafSystem):
    """The scenario's disturbances, plus a push and a mass from sliders that exist within `with`.

    Outputs: loads (Loads)
    """

    def __init__(self, meshcat: Meshcat, team: Team, disturbance: Disturbance) -> None:
        super().__init__()
        self._meshcat, self._loads = meshcat, disturbance.loads(team.count)
        mass = float(f"{0.5 * team.payload.mass:.1g}")
        push = float(f"{0.4 * team.payload.mass * team.gravity:.1g}")
        self._ranges = {f"push {axis} (N)": (-push, push) for axis in "xyz"}
        self._ranges["added mass (kg)"] = (0.0, mass)
        self.used = False
        self.DeclareStateOutputPort("loads", self.DeclareDiscreteState(self._loads.to_vector()))
        self.DeclarePeriodicDiscreteUpdateEvent(_FRAME_PERIOD, 0.0, self._read)

    def __enter__(self) -> Self:
        for name, (low, high) in self._ranges.items():
            self._meshcat.AddSlider(name, low, high, high / 100, 0.0)
        return self

    def __exit__(self, *exception: object) -> None:
        for name in self._ranges:
            self._meshcat.DeleteSlider(name)

    def _read(self, context: Any, state: Any) -> None:
        *push, mass = values = [self._meshcat.GetSliderValue(name) for name in self._ranges]
        self.used = self.used or any(values)
        wrench = Wrench(self._loads.payload.force + push, self._loads.payload.moment)
        state.set_value(replace(self._loads, payload=wrench, added_mass=mass).to_vector())
