"""Makes the README's moving picture: `make pictures`."""

from pathlib import Path

import drake_lift as dl

log = dl.simulate(dl.load_scenario("doorway"), engine="compiled")
lift = log.scenario.motion.lifts_from
dl.save_video(log, Path(__file__).with_name("flight.gif"), start=lift - 1, speed=2, width=600)
