"""Takes back what the filter has lately learned, if that turns out to have been something else."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.estimation.motion import Contact
from drake_lift._laws.safety.gating.track import chosen
from drake_lift._model.algebra import Scalar, maximum
from drake_lift._model.signals import Health, Learned

_SPAN = 0.5  # s, in which any loss is found.


@dataclass(frozen=True)
class Hindsight:
    health: Health
    earlier: Learned  # What was known between one and two spans ago,
    lately: Learned  # and one span after that.
    age: Scalar = 0.0  # s, of the latter.


def goes_limp(before: Contact, after: Contact) -> Scalar:
    """1 as a cable stops counting as taut, though it is not short of its length, in the air.

    Nothing is learned while a cable may be slack. So a wild guess that did this would never go.
    """
    return maximum(*(before.taut * (1 - after.taut) * after.holds)) * (1 - after.is_low)


def _with_lengths(learned: Learned, of: Learned) -> Learned:
    pairs = zip(learned.vehicles, of.vehicles, strict=True)
    vehicles = tuple(replace(own, link_length_scale=k.link_length_scale) for own, k in pairs)
    return replace(learned, vehicles=vehicles)


def unlearned(
    period: Scalar, last: Hindsight, health: Health, is_limp: Scalar, learned: Learned
) -> tuple[Hindsight, Learned]:
    """What was learned earlier takes the place of the latest, whenever the `health` changes: a
    loss takes a moment to find. If a cable `is_limp`, all does but the lengths, which are seen.
    """
    change = health.to_vector() - last.health.to_vector()
    is_lost = 1.0 * (np.sum(change * change) > 0.0)
    learned = chosen(is_limp, _with_lengths(last.earlier, learned), learned)
    learned = chosen(is_lost, last.earlier, learned)
    lately = chosen(maximum(is_lost, is_limp), last.earlier, last.lately)
    kept = Hindsight(health, last.earlier, lately, last.age + period)
    return chosen(last.age > _SPAN, Hindsight(health, lately, learned), kept), learned
