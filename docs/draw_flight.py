"""Makes the README's picture of the paper's example: `make pictures`."""

from pathlib import Path

import drake_lift as dl

figure = dl.simulate(dl.load_scenario("figure_eight")).figures()["perspective"]
figure.suptitle("")
figure.savefig(Path(__file__).with_name("flight.png"), dpi=90)
