"""Makes the manual's moving pictures: `make pictures`."""

from pathlib import Path

import drake_lift as dl

log = dl.simulate(dl.load_scenario("doorway"), engine="compiled")
lift = log.scenario.motion.lifts_from
path = Path(__file__).with_name("flight.gif")
dl.save_video(log, path, start=lift, end=log.time[-1] - 2, speed=2, width=600)

log = dl.simulate(dl.load_scenario("cut_cable"), engine="compiled")
dl.save_video(log, path.with_name("cut_cable.gif"), start=3.5, end=12, speed=1.5, width=480)
