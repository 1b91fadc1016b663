"""Makes the README's moving picture: `make pictures`."""

from pathlib import Path

import drake_lift as dl

log = dl.simulate(dl.load_scenario("doorway"), engine="compiled")
lift = log.scenario.motion.lifts_from
path = Path(__file__).with_name("flight.gif")
dl.save_video(log, path, start=lift, end=log.time[-1] - 2, speed=2, width=600)
