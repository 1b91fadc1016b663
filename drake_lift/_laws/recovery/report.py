"""What has been lost, in words."""

from collections.abc import Iterator

from drake_lift._laws.recovery.sharing import spares
from drake_lift._model.signals import Health
from drake_lift._model.team import Team


def is_too_weak(team: Team, health: Health) -> bool:
    return bool(spares(team, health).sum() < team.payload.mass * health.payload_mass_scale)


def findings(team: Team, health: Health) -> Iterator[str]:
    """They hold no figures, as those change while they are being measured."""
    for i, (own, spare) in enumerate(zip(health.vehicles, spares(team, health), strict=True)):
        if not own.attached:
            yield f"cable {i + 1} is cut"
        elif spare < 0 and own.strength < 1:
            yield f"vehicle {i + 1} cannot stay up, and hangs from the load"
        elif own.strength < 1:
            yield f"vehicle {i + 1} has lost thrust"
    if (scale := health.payload_mass_scale) != 1:
        yield f"the load has become {'lighter' if scale < 1 else 'heavier'}"
    if (scale > 1 or not health.is_whole) and is_too_weak(team, health):
        yield "the team is too weak to hold the load"
