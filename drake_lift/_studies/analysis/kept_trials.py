"""Trials that have been flown, kept in the user's cache. `fly` asks for them at every start."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from drake_lift._compile.cache import digest, make_room, private_folder, source_digest
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.analysis.trials import USUAL_FLIGHTS, Trials
from drake_lift._studies.log.folder import models_of


def kept_trials(scenario: Scenario, fly: Callable[[], Trials]) -> Trials:
    """Until the scenario, one of its files or the package changes. Only whole trials are kept."""
    models = [
        (path, path.exists() and path.stat().st_mtime_ns) for path in models_of(scenario).values()
    ]
    stated = repr(models) + source_digest(Path(__file__).parents[2]) + scenario.to_yaml()
    name = f"trials-{digest(stated.encode() + (scenario.trajectory.source or b''))}.json"
    missing_or_damaged = contextlib.suppress(OSError, ValueError, TypeError, AttributeError)
    with private_folder("trials.lock") as folder, missing_or_damaged:
        fields = json.loads((folder / name).read_bytes())
        fields |= {k: tuple(v) for k, v in fields.items() if isinstance(v, list)}
        return Trials(**fields)
    if (trials := fly()).flights == USUAL_FLIGHTS:
        with private_folder("trials.lock") as folder, contextlib.suppress(OSError):
            make_room(folder, "trials-*.json")
            (folder / name).write_text(json.dumps(asdict(trials)), "utf-8")
    return trials
