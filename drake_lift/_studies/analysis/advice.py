"""What to change in a scenario that does not fly. Each change is flown before it is advised."""

from collections.abc import Iterator

import numpy as np

from drake_lift._design.design import design_for
from drake_lift._model.errors import InputError
from drake_lift._model.progress import Progress, share
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.path_check import check_path
from drake_lift._studies.analysis.trials import Trier

# How much longer than the limits alone ask. The first steps are a sixth, so that the advice is not
# much slower than it need be. Three times as long leaves a ninth of the acceleration.
_SLOWER = (1.0, 1.15, 1.32, 1.52, 1.75, 2.1, 3.0)
_CALMER = (0.75, 0.5, 0.25)  # The drag is then about a half, a quarter, and next to nothing.

_Keys = dict[str, object]


def _slower(scenario: Scenario, factor: float) -> _Keys:
    path = scenario.trajectory
    keys: _Keys = {"trajectory.time_scale": float(f"{factor * path.time_scale:.4g}")}
    if path.ramp:
        keys["trajectory.ramp"] = float(f"{factor * path.ramp:.4g}")
    if scenario.with_keys(keys).duration == scenario.duration:  # It would cut the path short.
        keys["duration"] = float(f"{factor * scenario.duration:.4g}")
    return keys


def calmer(scenario: Scenario) -> Iterator[tuple[str, _Keys]]:
    if (wind := scenario.wind) is None:
        return
    for part in _CALMER:
        velocity = (part * scenario.in_given_frame(wind).velocity).round(2).tolist()
        keys: _Keys = {"wind.velocity": velocity, "wind.gust": round(part * wind.gust, 2)}
        yield f"it needs a wind of {part:.0%} of this", keys


def _changes(scenario: Scenario, least: float) -> Iterator[tuple[float | None, str, _Keys]]:
    """Each with the factor by which it slows the path, and with what it is."""
    if scenario.trajectory.type != "hover":
        for step in _SLOWER if least > 1 else _SLOWER[1:]:
            factor = np.ceil(100 * least * step - 1e-6) / 100
            yield factor, f"the path must take {factor:g} times as long", _slower(scenario, factor)
    for what, keys in calmer(scenario):
        yield (
            None,
            what,
            keys | (_slower(scenario, np.ceil(100 * least) / 100) if least > 1 else {}),
        )


def settings_of(keys: _Keys) -> str:
    return "set " + " and ".join(f"{key} to {value}" for key, value in keys.items())


def flies(scenario: Scenario, progress: Progress) -> bool:
    parts = take_apart(scenario)
    gains = design_for(parts.rig, parts.course).gains
    if not check_path(parts, gains.aligned_links).feasible:
        return False
    return not Trier(scenario, parts, gains).trials(progress, until_a_loss=True).losses


def advice(scenario: Scenario, least: float, progress: Progress) -> tuple[float | None, str]:
    """The slowdown that flies, if one does, and a sentence. The limits ask for the `least`."""
    count = len(_SLOWER) + len(_CALMER)
    try:
        for k, (factor, what, keys) in enumerate(_changes(scenario, least)):
            if flies(scenario.with_keys(keys), share(progress, k, count)):
                return (
                    factor,
                    f"{what}: {settings_of(keys)}. That was flown, and no flight was lost",
                )
    except InputError:  # The path has grown too long to log.
        pass
    tried = "slower path or weaker wind" if scenario.wind else "slower path"
    return None, f"no {tried} that was tried flies. `run` shows how the flight goes wrong"
