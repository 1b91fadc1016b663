"""The closed loop about hover, as matrices that are read from its diagram."""

import re
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from pydrake.systems.framework import Diagram, InputPort, OutputPort, System
from pydrake.systems.primitives import ConstantVectorSource
from scipy.linalg import block_diag

from drake_lift._design.hover.balance import held, steady_loads
from drake_lift._design.hover.equilibrium import Hover, balanced_hover, settle
from drake_lift._design.hover.filter import HoverFilter, all_learned
from drake_lift._design.hover.linear import Lyapunov, StateSpace, change_by, stability_limit
from drake_lift._design.hover.tangent import body_basis, tangent_at_rest
from drake_lift._diagram.boxes.law_system import block_of, parts_of, systems_in
from drake_lift._diagram.boxes.plant import Plant
from drake_lift._diagram.boxes.team_estimator import SettledEstimator, TeamEstimator
from drake_lift._diagram.compiled.probes import Probed
from drake_lift._diagram.rig.parts import Course, Parts, Rig, World
from drake_lift._diagram.rig.sections import Boxes
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._diagram.rig.structure import Structure
from drake_lift._diagram.wiring.builder import Replacements
from drake_lift._diagram.wiring.closed_loop import wire_closed_loop
from drake_lift._diagram.wiring.excerpt import Excerpt
from drake_lift._diagram.wiring.lifetime import unpin
from drake_lift._laws.compensation.observer import Observations
from drake_lift._laws.estimation.gust_level import CALM, GUSTY
from drake_lift._laws.paper.dynamics import plant_state
from drake_lift._laws.paths.curves import Constant
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.plant.sensing import on_channels, remote_values
from drake_lift._laws.reference import reference_from
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, TeamState
from drake_lift._model.tree import flatten
from drake_lift._model.truth import true_team

ORIGIN = 1e-5  # 1/s. A slower pole is at the origin.
UNDAMPED = 0.02  # 1/s. The least drag would outweigh a slower growth or decay.
_FRICTION = 0.01  # A damping ratio. The friction of a knot or a hook gives a rod's swing more.
_SLOW = 0.2  # 1/s
_LONGEST_DELAY, _GREATEST_GAIN = 1.0, 4.0  # Margins are sought this far.


def decays(eigenvalues: Array) -> bool:
    return bool((eigenvalues.real < -ORIGIN).all())


def damping_of(eigenvalues: Array) -> Array:
    return -eigenvalues.real / np.maximum(np.abs(eigenvalues), ORIGIN)


def least_damping(eigenvalues: Array) -> float:
    """Of the modes that are not all but at rest."""
    return float(damping_of(eigenvalues[np.abs(eigenvalues) > _SLOW]).min())


def slowest_first(eigenvalues: Array) -> Array:
    return eigenvalues[np.lexsort((-eigenvalues.imag, -eigenvalues.real))].astype(complex)


def _poles_at_origin(A: Array) -> int:
    return int(np.count_nonzero(np.abs(np.linalg.eigvals(A)) < ORIGIN))


def _smooth_loop(
    rig: Rig, world: World, pose: Array, gains: Gains, controller: Excerpt | None
) -> Diagram:
    """The closed loop in continuous time and at rest, without what does nothing there."""
    idle = {"governor": False, "feedforward": False, "saturation_monitor": False}
    if rig.control.adaptive:  # Its errors are then zero.
        idle["error_limiter"] = False
    boxes = (rig.control.boxes or Boxes()).replace(**idle)
    unlimited = tuple(vehicle.replace(max_thrust=None) for vehicle in rig.team.vehicles)
    smooth = replace(
        rig,
        team=rig.team.replace(vehicles=unlimited),
        control=rig.control.replace(rate="continuous", boxes=boxes),
        sensing=Sensing(),
        cables=False,
    )
    calm = replace(world, wind=world.wind and world.wind.replace(gust=0), events=())
    start = balanced_hover(rig, world, pose, gains.aligned_links).team_state
    team = true_team(rig.team, world.truth)
    still = {
        "trajectory": ConstantVectorSource(reference_from(held(pose)[0]).to_vector()),
        "plant": Plant(team, start, period=None, simplified=rig.simplified),
    }
    if controller is not None:
        still["controller"] = controller
    course = Course(Motion(Constant(pose[:3]), Constant(pose[3:])), pose)
    return wire_closed_loop(Parts(smooth, calm, course), gains, Replacements(still))


def _learned(rig: Rig, world: World, gains: Gains) -> dict[str, Array]:
    """Estimates that nearly balance the loads, from which to seek the equilibrium."""
    stated, true = rig.team, true_team(rig.team, world.truth)
    loads = steady_loads(true, world)
    has = Structure.of(rig, gains)
    if has.team_estimator:
        return {"easing": all_learned(stated, world.truth, loads).to_vector()}
    force = loads.payload.force + (true.payload.mass - stated.payload.mass) * true.g
    if has.force_observer:
        forces = np.array([loads.payload.force, *(load.force for load in loads.vehicles)])
        forces[0] *= stated.payload.mass / true.payload.mass
        return {"force_observer": flatten(Observations(0 * forces, forces))}
    learned = {"payload_moment_estimator": loads.payload.moment}
    if rig.control.regressors[0] == "constant":
        learned["payload_force_estimator"] = force
    for i, load in enumerate(loads.vehicles):
        learned[f"vehicle_force_estimator_{i + 1}"] = load.force
    return learned


def _role(system: System) -> str:
    """The name that a stock box has in our own wiring, whatever a user has called it."""
    block = block_of(system)
    if block is None or block.is_users:
        return system.get_name()
    role = re.sub(r"(?<=.)(?=[A-Z])", "_", type(system).__name__).lower()
    return f"{role}_{block.index + 1}" if role.startswith("vehicle") else role


def _estimator_in(diagram: Diagram) -> System | None:
    kinds = TeamEstimator, SettledEstimator
    return next((system for system in systems_in(diagram) if isinstance(system, kinds)), None)


def _probes(diagram: Diagram) -> dict[str, InputPort | OutputPort]:
    team, controller = (diagram.GetSubsystemByName(name) for name in ("team", "controller"))
    boxes = {box.get_name(): box for part in (team, controller) for box in parts_of(part)}
    motors = boxes.get("motors") or boxes["ideal_motors"]
    probes = {
        "measured": team.GetOutputPort("measured_state"),
        "true": team.GetOutputPort("team_state"),
        "tensions": team.GetOutputPort("tensions"),
        "sent": controller.GetOutputPort("commands"),
        "motors": motors.get_input_port(),
        "loads": boxes["disturbance"].get_output_port(),
    }
    if "autopilots" in boxes:
        probes["on_board"] = boxes["autopilots"].GetInputPort("team_state")
    if "correction" in boxes:
        probes["excitation"] = boxes["correction"].GetInputPort("excitation")
        probes |= {name: boxes["correction"].GetOutputPort(name) for name in ("errors", "forces")}
    if estimator := _estimator_in(diagram):
        probes["seen"] = estimator.GetInputPort("measured_state")
        probes |= {name: estimator.GetOutputPort(name) for name in ("estimated_state", "learned")}
    return probes


class HoverLoop:
    """The closed loop about hover at a pose. It raises NoEquilibrium.

    The diagram is linearized in its continuous form. Its delays are then put back: the sensors',
    half a period at the motors for sampling, and a network's `latency` on the commands. Unless it
    is to be `settled`, it is taken where the forces on the team balance, with only a guess at what
    the controller has learned. A user's `controller` stands in for the one that the gains make.
    """

    def __init__(
        self,
        rig: Rig,
        world: World,
        pose: Array,
        gains: Gains,
        *,
        controller: Excerpt | None = None,
        latency: float = 0.0,
        settled: bool = True,
    ) -> None:
        team, self._period = true_team(rig.team, world.truth), rig.period or 0.0
        self._sensors, self._latency = rig.sensing.sensors, latency
        self._is_rod, self._settled = len(team.free_axes) == 1, settled
        diagram = _smooth_loop(rig, world, pose, gains, controller)
        estimator = _estimator_in(diagram)
        learned = all_learned(rig.team, world.truth, steady_loads(team, world))
        guesses = _learned(rig, world, gains)
        roles = {system.get_name(): _role(system) for system in systems_in(diagram)}
        start = {name: guesses[role] for name, role in roles.items() if role in guesses}
        try:
            known = {estimator: learned.to_vector()} if estimator else {}
            probed = Probed(diagram, _probes(diagram), start, known)
        finally:
            unpin(diagram)
        state = settle(probed) if settled else probed.initial_state
        self.states = {name: state[span] for name, span in probed.state_spans.items()}
        slopes = probed.slopes(state)
        values = probed.value(state)
        commands = values[probed.rows["sent"]].reshape(team.count, -1)
        self.tensions = values[probed.rows["tensions"]]
        self.hover = Hover(
            TeamState.from_vector(values[probed.rows["true"]]),
            tuple(map(Command.from_vector, commands)),
        )
        told = replace(
            rig, sensing=rig.sensing.with_delays(gains.payload_delay, gains.vehicle_delay)
        )
        # The filter is at its quickest on a gusty day, and also when the loop begins to ring.
        self._filter_in = partial(HoverFilter, told, self.hover, learned)
        self.filter = self._filter_in(GUSTY) if estimator else None
        self._is_calm = world.wind is None or not world.wind.gust

        at_rest = plant_state(team, self.hover.team_state, simplified=rig.simplified)
        tangent = tangent_at_rest(at_rest, point_mass=team.payload.is_point)
        bases, names = [], list[str]()
        for box, span in probed.state_spans.items():
            size = span.stop - span.start
            bases.append(tangent.basis if box == "plant" else np.eye(size))
            names += tangent.names if box == "plant" else [f"{box}_{k + 1}" for k in range(size)]
        learners = {name for name, role in roles.items() if "estimator" in role}
        self._estimates = {name for name in names if name.rpartition("_")[0] in learners}
        self.names, n = tuple(names), len(state)
        whole = StateSpace(slopes[:n, :n], slopes[:n, n:], slopes[n:, :n], slopes[n:, n:])
        inverse = block_diag(*(b if len(b) == len(b.T) else np.linalg.pinv(b) for b in bases))
        self._instant = whole.projected(inverse, block_diag(*bases))
        # The indices of each probe among the outputs and the inputs of `model`.
        self.outputs = {k: np.arange(s.start, s.stop) - n for k, s in probed.rows.items()}
        self.inputs = {k: np.arange(s.start, s.stop) - n for k, s in probed.columns.items()}

    def model(self, more_delay: float = 0.0, thrust_gain: float = 1.0) -> StateSpace:
        """The loop with its delays. The sensors may be later, and the rotors stronger."""
        return self._delayed(self._filtered, more_delay, thrust_gain)

    def _delayed(
        self, model: StateSpace, more_delay: float = 0.0, thrust_gain: float = 1.0
    ) -> StateSpace:
        count = len(self.hover.commands)
        channels = np.arange(TeamState.size(count))
        remote = remote_values(TeamState.from_vector(channels)).astype(int)
        owner, everything = on_channels(np.arange(2), count), np.arange(count * Command.size())
        # The filter compares a sample once, at its own instant, and does not hold it.
        ages = [
            (s.delay if self.filter else s.age(self._period)) + more_delay for s in self._sensors
        ]
        changes = [
            ("motors", everything, self._period / 2, thrust_gain),
            ("sent", everything, self._latency, 1.0),
            *(("measured", remote[owner == k], age, 1.0) for k, age in enumerate(ages)),
        ]
        for probe, part, delay, gain in changes:
            outputs, inputs = self.outputs[probe][part], self.inputs[probe][part]
            used = model.B[:, inputs].any(axis=0)
            if delay or gain != 1:
                change = change_by(delay, int(used.sum()), gain)
                model = model.with_feedback(outputs[used], change, inputs[used])
        return model

    @cached_property
    def _filtered(self) -> StateSpace:
        return self._with(self.filter) if self.filter else self._instant

    def _with(self, estimator: HoverFilter) -> StateSpace:
        read = np.concatenate([self.outputs["seen"], self.outputs["sent"]])
        fed = np.concatenate([self.inputs["estimated_state"], self.inputs["learned"]])
        return self._instant.with_feedback(read, estimator.system, fed)

    def noise(self, floor: Array | float = 0.0) -> tuple[Array, Array]:
        """The inputs of `model` that one sample's unit normals make, and the seconds that each of
        those lasts. `floor` is the least deviation of each kind.
        """
        state, (payload, vehicles) = self.hover.team_state, self._sensors
        count = len(state.vehicles)
        deviations = np.maximum([payload.deviations, *[vehicles.deviations] * count], floor)
        slopes = block_diag(*(body_basis(body) for body in state.bodies))
        inputs = np.zeros((self._instant.B.shape[1], 12 * (count + 1)))
        for probe in self.inputs.keys() & {"measured", "on_board"}:
            inputs[self.inputs[probe]] = slopes * np.repeat(deviations, 3)
        lasting = np.full((count + 1, 4, 3), self._period)
        lasting[0] += payload.hold(self._period)
        lasting[1:, [0, 2]] += vehicles.hold(self._period)
        return inputs, lasting.ravel()

    @cached_property
    def noise_deviations(self) -> tuple[float, Array]:
        """What the sensors' noise does to a stable loop: the payload's RMS error, and the standard
        deviation of each value of each vehicle's Command, as it reaches the motors.
        """
        inputs, lasting = self.noise()
        if not inputs.any():
            return 0.0, np.zeros((len(self.hover.commands), Command.size()))
        is_slow = self.filter is not None and self._is_calm
        model = self._delayed(self._with(self._filter_in(CALM)) if is_slow else self._filtered)
        growth = max(np.linalg.eigvals(model.A).real.max(), 0.0) if self._is_rod else 0.0
        solver = Lyapunov(model.A - (UNDAMPED + growth) * np.eye(len(model.A)))
        X = solver.covariance(model.B @ inputs * np.sqrt(lasting))
        rows = np.concatenate([self.outputs["true"][:3], self.outputs["motors"]])
        C, D = model.C[rows], model.D[rows] @ inputs
        variances = np.maximum(np.sum(C @ X * C, axis=1) + np.sum(D * D, axis=1), 0.0)
        return float(np.sqrt(variances[:3].sum())), np.sqrt(variances[3:]).reshape(
            -1, Command.size()
        )

    @cached_property
    def unidentifiable(self) -> int:
        """The poles at the origin that would not be there if the estimates were held."""
        A, kept = self._instant.A, np.array([name not in self._estimates for name in self.names])
        return max(_poles_at_origin(A) - _poles_at_origin(A[kept][:, kept]), 0)

    def eigenvalues(self, more_delay: float = 0.0, thrust_gain: float = 1.0) -> Array:
        """Slowest first, without the unidentifiable estimates and the swing of a rod."""
        return self.without_neutral(np.linalg.eigvals(self.model(more_delay, thrust_gain).A))

    def without_neutral(self, values: Array) -> Array:
        values = values[np.argsort(np.abs(values))[self.unidentifiable :]]
        neutral = np.argsort(np.abs(values.real) / np.maximum(np.abs(values), 1.0))
        slight = np.maximum(UNDAMPED, _FRICTION * np.abs(values))
        swing = [k for k in neutral[: 2 * self._is_rod] if abs(values[k].real) < slight[k]]
        return slowest_first(np.delete(values, swing))

    def is_stable(self, more_delay: float = 0.0, thrust_gain: float = 1.0) -> bool:
        """Away from an equilibrium, the slowest poles say nothing."""
        values = self.eigenvalues(more_delay, thrust_gain)
        return decays(values if self._settled else values[np.abs(values) > _SLOW])

    def delay_margin(self) -> float:
        """The seconds by which the sensors of a stable loop may be later."""
        return stability_limit(self.is_stable, 0.01, _LONGEST_DELAY)

    def gain_margins(self) -> tuple[float, float]:
        """The least and the greatest factor on every rotor's response that leave it stable."""

        def limit(sign: int) -> float:
            def is_stable(exponent: float) -> bool:
                return self.is_stable(thrust_gain=np.exp(sign * exponent))

            return float(np.exp(sign * stability_limit(is_stable, 0.3, np.log(_GREATEST_GAIN))))

        return limit(-1), limit(1)
