"""A vehicle's battery, and when it is too low to start on or to fly on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from drake_lift._hardware.gateway.checklist import Grade, Item, graded

# A landing takes some 20 s, which is under a tenth of any charge. A start needs as much again.
_TO_LAND, _TO_START = 0.1, 0.2
# The same in volts, as a factor: near its end a cell loses 3% of them in a tenth of its charge. It
# also stands 5% higher at rest than under load.
_VOLTS_TO_LAND, _VOLTS_TO_START = 1.03, 1.11
_LEAST_CHARGE = 0.1  # Whatever the autopilot would allow, as its count is no better than this.
_SAG = 1.0  # s. A shorter dip is from a burst of thrust.


@dataclass
class Battery:
    """The `charge` is a fraction. The autopilot acts alone at `last_volts` or at `last_charge`."""

    volts: float = math.nan
    charge: float = math.nan
    last_volts: float = 0.0
    last_charge: float = 0.0
    is_spent: bool = False  # It stays so in a flight, as the volts rise again when the load is off.
    _good_at: float = math.inf

    def __str__(self) -> str:
        known = (f"{self.volts:.1f} V", self.volts), (f"{self.charge:.0%}", self.charge)
        return " and ".join(text for text, value in known if not math.isnan(value))

    def _least(self, factor: float, margin: float) -> tuple[float, float]:
        return factor * self.last_volts, max(self.last_charge, _LEAST_CHARGE) + margin

    def _is_below(self, factor: float, margin: float) -> bool:
        volts, charge = self._least(factor, margin)
        return self.volts < volts or self.charge < charge

    @property
    def can_start(self) -> bool:
        return not self._is_below(_VOLTS_TO_START, _TO_START)

    def tick(self, now: float, *, is_armed: bool) -> None:
        if not self._is_below(_VOLTS_TO_LAND, _TO_LAND) or self._good_at > now:
            self._good_at = now
        self.is_spent = is_armed and (self.is_spent or now > self._good_at + _SAG)

    def judged(self, *, is_aloft: bool) -> Iterator[Item]:
        if not str(self):
            yield Item(Grade.WARN, "its battery is not measured", "Time the flight yourself")
            return
        volts, charge = self._least(_VOLTS_TO_START, _TO_START)
        needed = Battery(volts or math.nan, math.nan if math.isnan(self.charge) else charge)
        if not str(needed):
            advice = "Give the autopilot the battery's least voltage, or its capacity"
            yield Item(Grade.WARN, f"its battery has {self}, and no limit", advice)
        else:
            advice = f"Change it: a start needs {needed}"
            yield Item(graded(self.can_start or is_aloft), f"its battery has {self}", advice)
