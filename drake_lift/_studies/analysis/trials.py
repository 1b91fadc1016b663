"""Flies a scenario many times, with errors in its model, to find how likely it is to succeed."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from drake_lift._compile.c_cache import CompilerError
from drake_lift._compile.processor import most_lanes
from drake_lift._compile.stepper import compiled_stepper, make_stepper
from drake_lift._design.hover.balance import demands_of, held
from drake_lift._diagram.compiled.netlist import NotCompilable
from drake_lift._diagram.compiled.readout import Readout
from drake_lift._diagram.rig.events import Event
from drake_lift._diagram.rig.parts import Parts, World
from drake_lift._diagram.rig.structure import Structure
from drake_lift._diagram.wiring.closed_loop import wire_closed_loop
from drake_lift._diagram.wiring.lifetime import dismantle
from drake_lift._laws.safety.bounds import MAX_TILT_DEG
from drake_lift._model.algebra import Array
from drake_lift._model.columns import REQUIRED_PORTS
from drake_lift._model.gains import Gains
from drake_lift._model.progress import Progress
from drake_lift._model.team import Team
from drake_lift._scenario.scenario import Scenario, surroundings_of
from drake_lift._studies.analysis.losses import CATCHING, Loss, trial_cuts, why_not_kept
from drake_lift._studies.flight.compiled import CompiledFlight, fly_side_by_side, read_out
from drake_lift._studies.flight.simulate import fly_loop
from drake_lift._studies.log.arrival import heights_of
from drake_lift._studies.log.flight_log import COMPLETED, FlightLog
from drake_lift._studies.log.recorder import Recorder, log_times, too_far
from drake_lift._studies.log.touches import touches

# With no loss in this many flights, the chance of one is under 12%, with 95% confidence. The harder
# flights show the rarer losses, which would take hundreds of the others.
USUAL_FLIGHTS, HARDER_FLIGHTS = 24, 8
# What is left over after a rig has been weighed and measured with ordinary care, as fractions: of
# the load's mass, of its size for its centre, of all thrusts, of each one's, and of each link.
_MASS, _CENTER, _THRUST, _EACH_THRUST, _LENGTH = 0.1, 0.02, 0.05, 0.01, 0.01
_HARDER_ERRORS, _HARDER_GUSTS = 2.0, 1.5
_LONGEST = 120.0  # s of a path that are flown, so that an answer comes within a minute.
_NEVER = 1e9  # s
_CLEAR = 0.05  # m. A load that is, and is to be, this far above the ground hangs on its links.
_WATCHED = (*REQUIRED_PORTS, "applied", "tensions", "link_demands")

SPREAD = (
    f"the load's mass within {_MASS:.0%}, its centre within {_CENTER:.0%} of its size, the thrusts"
    f" within {_THRUST + _EACH_THRUST:.0%} and the links' lengths within {_LENGTH:.0%}"
)


@dataclass(frozen=True)
class Trials:
    """How a scenario flew with errors in its model, each time with other noise and gusts.

    The first flight is the scenario as it is stated. The errors and the reserve are of the flights
    that succeeded, and are None if none did.
    """

    flights: int
    losses: tuple[str, ...]  # When and why, for each flight that was lost.
    is_lost_as_stated: bool
    expected_error: float | None  # m. The median of the flights' RMS errors.
    worst_error: float | None  # m. The greatest at any instant.
    worst_turn: float | None  # rad. The same, of the payload's attitude.
    least_reserve: float | None  # What is left of the nearest limit, over what hover leaves of it.
    binding_limit: str | None  # Which limit that is, and when.
    harder_flights: int  # With twice the errors, and gusts that are half as strong again.
    harder_losses: int
    left_out: tuple[str, ...]
    cuts: tuple[str, ...] = ()  # For each cable, why a flight in which it was cut was lost.

    @property
    def chance(self) -> float:
        """The fraction of the flights that succeeded."""
        return 1 - len(self.losses) / self.flights


def _varied(team: Team, world: World, number: int, size: float) -> World:
    """The errors come on top of the stated `truth`. With a `size` of 0, there are none."""
    rng, truth = np.random.default_rng([world.seed, number]), world.truth.spelt_out(team)

    def off(fraction: float, *shape: int) -> Array:
        return size * fraction * rng.uniform(-1, 1, shape)

    thrust = 1 + off(_THRUST) + off(_EACH_THRUST, team.count)
    changes = {
        "payload_mass_scale": truth.payload_mass_scale * float(1 + off(_MASS)),
        "thrust_scale": truth.thrust_scale * thrust,
        "link_length_scale": truth.link_length_scale * (1 + off(_LENGTH, team.count)),
    }
    if truth.payload_center_of_mass is not None:
        shift = off(_CENTER, 3) * team.payload.size
        changes["payload_center_of_mass"] = truth.payload_center_of_mass + shift
    wind = world.wind
    if wind and size > 1:
        wind = wind.replace(gust=_HARDER_GUSTS * wind.gust)
    seed = int(rng.integers(2**62)) if size else world.seed
    return replace(world, truth=truth.model_copy(update=changes), wind=wind, seed=seed)


def _is_whole(log: FlightLog) -> Array:
    """For each row, whether no event has struck a vehicle yet."""
    struck = (event.at for event in log.scenario.events or () if event.vehicle)
    return log.time < min(struck, default=np.inf)


def _turns(log: FlightLog) -> Array:
    """The payload's error in attitude, beyond that of its start. A free axis has none."""
    is_held = _is_whole(log) * (not log.scenario.team.free_axes.size)
    return is_held * np.maximum(log.attitude_error - log.attitude_error[0], 0.0)


def loss_of(log: FlightLog) -> str:
    """When and why a flight was lost, or nothing."""
    if log.status != COMPLETED:
        return log.message
    fixed = {thing.name for thing in surroundings_of(log.scenario).things if thing.is_fixed}
    for touch in touches(log, fatal=False) if fixed else ():
        if touch.other in fixed or touch.other.startswith("vehicle"):
            return f"at t = {touch.time:.2f} s, {touch.touch}"
    is_over = log.vehicles.rotation[..., 2, 2] < 0
    is_over[:, [event.fail - 1 for event in log.scenario.events or () if event.fail]] = False
    rows, vehicles = np.nonzero(is_over)
    if len(rows):
        return f"at t = {log.time[rows[0]]:.2f} s, vehicle {vehicles[0] + 1} turns upside down"
    errors, far = log.position_error, too_far(log.scenario)
    if errors.max() > far + 2 * errors[0]:  # A far start may overshoot, or be left behind at first.
        return f"at t = {log.time[errors.argmax()]:.2f} s, the payload is {errors.max():.2g} m off"
    if (turns := _turns(log)).max() > np.pi / 2:
        return f"at t = {log.time[(turns > np.pi / 2).argmax()]:.2f} s, the payload turns over"
    return ""


def _reserves(parts: Parts, log: FlightLog) -> Iterator[tuple[float, str]]:
    """The least of each kind in one flight, with its name."""
    rig, world, course = parts
    hover = demands_of(rig, world, held(course.first_pose))
    heights = (heights_of(log, body.position) for body in (log.reference, log.payload))
    is_carried = np.minimum(*heights) > _CLEAR
    is_carried = (is_carried | (not world.ground)) & _is_whole(log)
    tilts = np.degrees(np.arccos(np.clip(log.vehicles.rotation[..., 2, 2], -1, 1)))
    spare = np.maximum(hover.max_thrust - hover.thrust[0], 1e-9)
    kinds = {
        "the tension of link {}": log.tension / np.maximum(hover.tension[0], 1e-9),
        "the thrust of vehicle {}": 1 - (log.thrust - hover.thrust[0]) / spare,
        "the tilt of vehicle {}": 1 - tilts / MAX_TILT_DEG,
    }
    for name, values in kinds.items():
        values = np.where(is_carried[:, None], values, 1.0)
        row, vehicle = np.unravel_index(values.argmin(), values.shape)
        yield float(values.min()), f"{name.format(vehicle + 1)}, at t = {log.time[row]:.1f} s"


def _flown(flights: list[CompiledFlight]) -> list[FlightLog]:
    lanes = most_lanes()
    for network in {flight.network for flight in flights}:  # CasADi keeps to one thread.
        make_stepper(network, lanes=lanes)
    passes = (flights[k : k + lanes] for k in range(0, len(flights), lanes))
    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda own: fly_side_by_side(own, lanes), passes))
    return [flight.finish() for flight in flights]


class Trier:
    """Flies one scenario, whose `parts` and `gains` these are, in worlds that differ a little."""

    def __init__(
        self, scenario: Scenario, parts: Parts, gains: Gains, longest: float = _LONGEST
    ) -> None:
        if Structure.of(parts.rig, gains).recovery and not parts.world.events:
            # With an event that never comes, the same compiled loop serves for the cuts too.
            parts = parts._replace(world=replace(parts.world, events=(Event(at=_NEVER, cut=1),)))
        self._scenario, self._parts, self._gains = scenario, parts, gains
        times, self._left_out = log_times(scenario), list[str]()
        self._times = times[times <= longest]
        self._readout: Readout | None = None
        loop = wire_closed_loop(parts._replace(world=self._world(0)), gains)
        try:
            readout = read_out(loop, Recorder(scenario, _WATCHED), parts.rig.period)
            compiled_stepper(readout.network, most_lanes())
            self._readout = readout
            if times[-1] > longest:
                self._left_out.append(f"the path after its first {longest:g} s")
        except (CompilerError, NotCompilable) as error:
            cause = error if isinstance(error, CompilerError) else "this loop cannot be compiled"
            self._left_out.append(f"errors in the model, and other noise and gusts, as {cause}")
        finally:
            dismantle(loop)

    def _world(self, number: int) -> World:
        size = 0.0 if number == 0 else 1.0 if number < USUAL_FLIGHTS else _HARDER_ERRORS
        return _varied(self._parts.rig.team, self._parts.world, number, size)

    def _flight(
        self, readout: Readout, world: World, times: Array, scenario: Scenario
    ) -> CompiledFlight:
        rig, _, course = self._parts
        own = readout.in_the_world_of(parts := Parts(rig, world, course))
        if own is None:  # The errors call for other boxes, such as more steps for a cable.
            loop = wire_closed_loop(parts, self._gains)
            own = read_out(loop, Recorder(self._scenario, _WATCHED), rig.period)
            dismantle(loop)
        return CompiledFlight(own, Recorder(scenario, _WATCHED), times)

    def logs(self, numbers: Sequence[int]) -> list[FlightLog]:
        """Flight 0 is as stated. If the loop cannot be compiled, that one alone is flown."""
        if self._readout is None:
            return [fly_loop(self._scenario, wire_closed_loop(self._parts, self._gains), "drake")]
        return _flown(
            [
                self._flight(self._readout, self._world(k), self._times, self._scenario)
                for k in numbers
            ]
        )

    def cuts(self, losses: tuple[Loss, ...]) -> tuple[str, ...]:
        """For each vehicle that the others might do without: why its loss was not survived."""
        if self._readout is None:
            return tuple("no cut could be flown" * loss.survives for loss in losses)
        if not (cuts := list(trial_cuts(self._parts.course, losses))):
            return ()
        period, reasons = self._parts.rig.control.required_period(), [""] * len(losses)
        steps = np.arange(
            0, (max(cut.at for cut in cuts) + CATCHING) / period, max(0.02 // period, 1)
        )
        worlds = (self._world(1 + k % (USUAL_FLIGHTS - 1)) for k in range(len(cuts)))
        flights = [
            self._flight(
                self._readout,
                replace(world, events=(cut,)),
                steps * period,
                self._scenario.replace(events=[cut]),
            )
            for world, cut in zip(worlds, cuts, strict=True)
        ]
        for cut, log in zip(cuts, _flown(flights), strict=True):
            i = (cut.cut or 1) - 1
            reasons[i] = reasons[i] or why_not_kept(log, cut)
        return tuple(reasons)

    def trials(self, progress: Progress, *, until_a_loss: bool = False) -> Trials:
        count = USUAL_FLIGHTS + HARDER_FLIGHTS if self._readout else 1
        logs, batch = list[FlightLog](), most_lanes() * (os.cpu_count() or 1)
        for first in range(0, count, batch):
            logs += self.logs(range(first, min(first + batch, count)))
            progress(len(logs) / count)
            if until_a_loss and any(map(loss_of, logs[:USUAL_FLIGHTS])):
                break
        usual, harder = logs[:USUAL_FLIGHTS], logs[USUAL_FLIGHTS:]
        flown = {k: log for k, log in enumerate(usual) if not loss_of(log)}
        reserves = (
            reserve
            for k, log in flown.items()
            for reserve in _reserves(self._parts._replace(world=self._world(k)), log)
        )
        reserve, limit = min(reserves, default=(None, None))
        errors = [log.position_rmse() for log in flown.values()]
        return Trials(
            flights=len(usual),
            losses=tuple(filter(None, map(loss_of, usual))),
            is_lost_as_stated=0 not in flown,
            expected_error=float(np.median(errors)) if errors else None,
            worst_error=max(
                (float(log.position_error.max()) for log in flown.values()), default=None
            ),
            worst_turn=max((float(_turns(log).max()) for log in flown.values()), default=None),
            least_reserve=reserve,
            binding_limit=limit,
            harder_flights=len(harder),
            harder_losses=sum(bool(loss_of(log)) for log in harder),
            left_out=tuple(self._left_out),
        )
