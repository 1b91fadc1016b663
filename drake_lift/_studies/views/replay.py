"""A finished flight, as a Meshcat animation."""

import numpy as np
from pydrake.geometry import Meshcat

from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._model.signals import BodyState, Reference
from drake_lift._model.tree import flatten, map_leaves
from drake_lift._scenario.scenario import take_apart
from drake_lift._studies.log.flight_log import FlightLog, nearest_rows
from drake_lift._studies.log.losses import cut_times
from drake_lift._studies.views.drawable import drawable, has_reference, path_to_frame
from drake_lift._studies.views.live import PREFIX, add_team
from drake_lift._studies.views.scenery import draw_path, draw_scenery, path_radius
from drake_lift._studies.views.server import start_meshcat
from drake_lift._studies.views.shapes import stage_of
from drake_lift._studies.views.style import ACTUAL, tension_colors, tensions_of

_FRAME_RATE = 30.0  # Hz, as in a video.
_MOST_KEYS = 36_000  # Poses and colours. At about 125 bytes each, they bound the page's size.


def _row(states: BodyState, *index: int) -> BodyState:
    return map_leaves(lambda values: values[index], states)


def show_flight(log: FlightLog, meshcat: Meshcat) -> None:
    """Leaves a flight in Meshcat, to play and scrub. A long one gets fewer frames a second."""
    if len(log.time) == 0:
        return
    (rig, world, _), log = take_apart(log.scenario), drawable(log)
    team, count, has_ghost = rig.team, rig.team.count, has_reference(log)
    desired_path = path_to_frame(log)[: None if has_ghost else 1]
    draw_scenery(meshcat, stage_of(log.scenario), desired_path, log.payload.position)
    draw_path(meshcat, "flown_path", log.payload.position, path_radius(team), ACTUAL)
    wiring = Wiring("replay")
    cuts = cut_times(log.scenario, log.columns) - log.time[0]
    parts = add_team(wiring, rig, world, meshcat, cuts, ghost=has_ghost).link_parts
    diagram = wiring.build()
    context = diagram.CreateDefaultContext()

    keys_a_frame = 2 + count + 2 * sum(map(len, parts))
    duration = max(log.time[-1] - log.time[0], 1e-3)
    rate = min(_FRAME_RATE, _MOST_KEYS / keys_a_frame / duration)
    times = np.arange(int(duration * rate) + 1) / rate
    rows = nearest_rows(log, log.time[0] + times)
    colors = tension_colors(team, tensions_of(log)[rows]).tolist()

    def show(frame: int) -> None:
        bodies = [_row(log.vehicles, rows[frame], i) for i in range(count)]
        desired = _row(log.reference, rows[frame])
        ghost = Reference(desired.position, desired.quaternion)
        context.SetTime((frame + 0.25) / rate)  # Drake rounds a time down to its frame.
        state = flatten([_row(log.payload, rows[frame]), *bodies])
        diagram.GetInputPort("team_state").FixValue(context, state)
        diagram.GetInputPort("reference").FixValue(context, ghost.to_vector())
        diagram.ForcedPublish(context)

    meshcat.Delete(PREFIX)
    show(0)
    meshcat.StartRecording(rate, set_visualizations_while_recording=False)
    animation = meshcat.get_mutable_recording()
    for frame in range(len(rows)):
        show(frame)
        for link, color in zip(parts, colors[frame], strict=True):
            for part in link:
                path = f"{PREFIX}/{part}/<object>"
                animation.SetProperty(frame, path, "material.color", color[:3])
    meshcat.StopRecording()
    meshcat.PublishRecording()


def recording_html(log: FlightLog) -> str:
    """A page that replays the flight with no server and no network."""
    meshcat = start_meshcat(port=0)
    show_flight(log, meshcat)
    return meshcat.StaticHtml()
