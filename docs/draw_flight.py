"""Makes the README's moving picture: `make pictures`."""

from pathlib import Path

import drake_lift as dl

ROUTE = {
    "type": "waypoints",
    "points": [
        [0, 0, 0.7],
        [2, 0.6, 0.9],
        [3.4, -0.4, 1.2],
        {"position": [5, 0.5, 0.7], "heading_deg": 45},
    ],
}
keys = {"trajectory": ROUTE, "room": None, "wind": {"velocity": [0, 1.5, 0], "gust": 0.5}}
log = dl.simulate(dl.load_scenario("laboratory", keys), engine="compiled")
dl.save_video(log, Path(__file__).with_name("flight.gif"), speed=3, width=600)
