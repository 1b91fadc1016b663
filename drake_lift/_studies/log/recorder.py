"""Collects the rows of a flight, and notices when it has gone wrong."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.columns import REQUIRED_PORTS, numbered_columns, port_columns
from drake_lift._model.errors import InputError
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.log.arrival import never_lifted, why_not
from drake_lift._studies.log.flight_log import APPROACH, COMPLETED, LANDED, FlightLog
from drake_lift._studies.log.touches import gap_columns, touches

COLLIDED, DIVERGED = "collided", "diverged"
INTERRUPTED = "interrupted"
NOT_FINITE = "a value is no longer finite"

_HUGE = 1e12  # No quantity of a flight comes near it, and its square is still finite.
_FASTEST_SPIN = 200.0  # rad/s: several times what a vehicle's gyroscope can measure.
# A flight that ends this far off has failed, whatever its swing: in links, but within these metres.
_FAR, _FAR_BETWEEN = 1.5, (0.5, 5.0)
_LOST_LINK = np.radians(120)  # Well past 90°, beyond which its controller's pull only weakens.

_layout = functools.lru_cache(maxsize=8)(port_columns)


def too_far(scenario: Scenario) -> float:
    """The metres from its reference at which a payload is no longer on its path."""
    links = _FAR * max(vehicle.link_length for vehicle in scenario.vehicles)
    return float(np.clip(links, *_FAR_BETWEEN))


def log_times(scenario: Scenario) -> Array:
    """The times of the log's rows. In a sampled loop they are times of control steps, exactly."""
    period = scenario.control.period
    rate = scenario.log_rate if period is None else min(scenario.log_rate, 1 / period)
    times = np.arange(math.ceil(scenario.duration * rate - 1e-6) + 1) / rate
    times[-1] = scenario.duration
    return times if period is None else np.unique(np.round(times / period)) * period


def with_gaps(log: FlightLog) -> FlightLog:
    return replace(log, columns={**log.columns, **gap_columns(log)})


def as_it_touched(log: FlightLog) -> FlightLog:
    """A flight that nothing stopped at a touch, with its gaps, and `collided` if it had one."""
    for touch in touches(log, fatal=True) if log.status in (COMPLETED, LANDED) else ():
        message = f"at t = {touch.time:.2f} s, {touch.touch}"
        return replace(with_gaps(log), status=COLLIDED, message=message)
    return with_gaps(log)


class Recorder:
    """Takes rows that hold the values of `ports`, one after another, and makes a FlightLog."""

    def __init__(
        self,
        scenario: Scenario,
        available_ports: Iterable[str],
        taps: Mapping[str, int] | None = None,
    ) -> None:
        """`taps` has the sizes of further ports. Those come last, and may hold any value."""
        available = set(available_ports)
        if missing := [name for name in REQUIRED_PORTS if name not in available]:
            raise InputError(f"diagram: must export an output port named {missing[0]}")
        layout = {k: v for k, v in _layout(len(scenario.vehicles)).items() if k in available}
        self.judged = 1 + sum(name is not None for columns in layout.values() for name in columns)
        layout |= {stem: [*numbered_columns(stem, size)] for stem, size in (taps or {}).items()}
        names = [name for columns in layout.values() for name in columns]
        self.ports = {port: len(columns) for port, columns in layout.items()}
        self.width = len(names)
        self.kept = np.array([i for i, name in enumerate(names) if name])
        self.names = ["t", *(name for name in names if name)]
        self._scenario = scenario
        self._tables = list[Array]()
        self._latest: tuple[Array, FlightLog] | None = None  # A log keeps what it has worked out.
        self._lost_at: float | None = None
        self.status, self.message = COMPLETED, ""
        self.notes = list(scenario.notes)
        self.time = 0.0  # Of the latest row.

    def add(self, times: Array, values: Array) -> bool:
        """Adds rows of the `kept` values, up to the first fault. Says whether to fly on."""
        if len(times) == 0:
            return True
        table = np.vstack([times, values.T])
        table[self.judged :][np.isinf(table[self.judged :])] = np.nan  # As a log can hold it.
        judged = table[: self.judged]
        finite = (judged.min(axis=0) > -_HUGE) & (judged.max(axis=0) < _HUGE)
        with np.errstate(all="ignore"):
            faults = [(~finite, NOT_FINITE), *self._faults(self._log(table))]
        firsts = [(int(np.argmax(bad)), why) for bad, why in faults if bad.any()]
        row, why = min(firsts, key=lambda first: first[0], default=(len(times) - 1, ""))
        sound, self.time = table[:, : row + finite[row]] if firsts else table, times[-1]
        before = [own[:, -1:] for own in self._tables[-1:]]  # A touch may come between the two.
        recent = self._scenario.obstacles and self._log(
            np.hstack([*before, sound]) if before else sound
        )
        for touch in touches(recent, fatal=True) if recent else ():
            self.stop(COLLIDED, touch.time, touch.touch)
            self._tables.append(sound[:, : np.searchsorted(sound[0], touch.time) + 1])
            return False
        self._tables.append(sound)
        if firsts:  # A load that was never lifted is left behind by its reference.
            self.stop(*never_lifted(self.finish()) or (DIVERGED, times[row], why))
        return not firsts

    def stop(self, status: str, time: float, why: str) -> None:
        if self.status == COMPLETED:
            self.status, self.message = status, f"at t = {time:.2f} s, {why}"

    def _faults(self, log: FlightLog) -> Iterator[tuple[Array, str]]:
        if self._lost_at is None:
            reach = max(5.0, 5 * max(v.link_length for v in self._scenario.vehicles))
            self._lost_at = reach + 2 * log.position_error[0]
        lost = f"the payload is over {self._lost_at:.3g} m from its reference"
        yield log.position_error > self._lost_at, lost
        spins = np.abs(log.vehicles.angular_velocity).max(axis=-1).T
        # A slack cable may point anywhere.
        are_lost = () if self._scenario.has_cables else log.link_error.T > _LOST_LINK
        for i, spin in enumerate(spins):
            yield spin > _FASTEST_SPIN, f"vehicle {i + 1} spins at over {_FASTEST_SPIN:g} rad/s"
            if len(are_lost):
                yield are_lost[i], f"link {i + 1} is over 120° from its desired direction"

    def judge_the_end(self) -> None:
        """A flight that ends far from its path has not completed it."""
        if not len(errors := (log := self.finish()).position_error):
            return
        if failure := why_not(log):
            self.stop(*failure)
        excused = errors[0] if self.time < APPROACH else 0.0
        if errors[-1] > too_far(self._scenario) + excused:
            why = f"the payload ends {errors[-1]:.3g} m from its reference"
            self.stop(DIVERGED, self.time, why)

    def _log(self, table: Array) -> FlightLog:
        words, (known, log) = (
            (self.status, self.message, tuple(self.notes)),
            self._latest or (None, None),
        )
        if known is not table or log is None or words != (log.status, log.message, log.notes):
            log = FlightLog(self._scenario, dict(zip(self.names, table, strict=True)), *words)
            self._latest = table, log
        return log

    def finish(self) -> FlightLog:
        if len(self._tables) != 1:
            self._tables = [np.hstack([np.empty((len(self.names), 0)), *self._tables])]
        return self._log(self._tables[0])
