"""The closed loop about hover, as matrices from Drake's Linearize."""

from functools import cached_property

import numpy as np
from pydrake.systems.framework import Context, System
from pydrake.systems.primitives import ConstantVectorSource, Linearize
from scipy.linalg import block_diag

from drake_lift._analysis.check import hover_pose
from drake_lift._analysis.equilibrium import Hover, NoEquilibrium, balanced_hover, settle
from drake_lift._analysis.linear import (
    StateSpace,
    delayed,
)
from drake_lift._analysis.tangent import tangent_at_rest
from drake_lift._laws.dynamics import plant_state
from drake_lift._laws.reference import reference_from
from drake_lift._laws.sensing import remote_values
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, TeamState
from drake_lift._scenario.scenario import Scenario, variant
from drake_lift._scenario.sections import PlantOptions, Sensing
from drake_lift._systems.plant import Plant
from drake_lift._wiring.builder import Replacements
from drake_lift._wiring.closed_loop import wire_closed_loop

ORIGIN = 1e-5  # 1/s. A slower pole is at the origin.
_UNDAMPED = 0.02  # 1/s. The least drag would outweigh a slower growth or decay.


def decays(eigenvalues: Array) -> bool:
    return bool((eigenvalues.real < -ORIGIN).all())


def _poles_at_origin(A: Array) -> int:
    return int(np.count_nonzero(np.abs(np.linalg.eigvals(A)) < ORIGIN))


def slowest_first(eigenvalues: Array) -> Array:
    return eigenvalues[np.lexsort((-eigenvalues.imag, -eigenvalues.real))].astype(complex)


def linearized(system: System, context: Context, input_name: str, output_name: str) -> StateSpace:
    ports = system.GetInputPort(input_name), system.GetOutputPort(output_name)
    try:
        # The equilibrium was found to a tolerance that suits the scale of each equation.
        linear = Linearize(system, context, *(port.get_index() for port in ports), np.inf)
    except SystemExit as refusal:  # Drake's way to report a failed precondition.
        raise NoEquilibrium(f"Drake cannot linearize {system.get_name()}: {refusal}") from None
    return StateSpace(linear.A(), linear.B(), linear.C(), linear.D())


def projected(model: StateSpace, basis: Array) -> StateSpace:
    inverse = np.linalg.pinv(basis)
    return StateSpace(inverse @ model.A @ basis, inverse @ model.B, model.C @ basis, model.D)


def _state_names(diagram: System) -> list[str]:
    return [
        f"{system.get_name()}_{k + 1}"
        for system in diagram.GetSystems()
        for k in range(system.num_continuous_states())
    ]


class HoverLoop:
    """The closed loop about hover, cut at the measurements so that any delay can be put there.

    The team and the controller are linearized in their continuous form. Sampling is put back as a
    delay of half a period on the commands.
    """

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        team, (diagram, context) = scenario.true_team, self._settled_loop(scenario, gains)
        parts = [diagram.GetSubsystemByName(name) for name in ("team", "controller")]
        vehicles, controller = ((part, part.GetMyContextFromRoot(context)) for part in parts)
        state, commands = (
            diagram.GetOutputPort(k).Eval(context) for k in ("team_state", "commands")
        )
        rows = commands.reshape(team.count, -1).copy()
        self.hover = Hover(
            TeamState.from_vector(state.copy()), tuple(map(Command.from_vector, rows))
        )

        simplified = scenario.plant.model == "simplified"
        tangent = tangent_at_rest(
            plant_state(team, self.hover.team_state, simplified=simplified),
            point_mass=team.payload.is_point,
        )
        motors = _state_names(parts[0])[: -len(tangent.basis)]
        basis = block_diag(np.eye(len(motors)), tangent.basis)
        plant = projected(linearized(*vehicles, "commands", "team_state"), basis)
        hold = delayed(np.abs(plant.B).sum(axis=0) > 0, (scenario.control.period or 0.0) / 2)
        control = linearized(*controller, "team_state", "commands")
        self._forward = control.then(hold).then(plant)

        control_names = _state_names(parts[1])
        holds = [f"hold_{k + 1}" for k in range(len(hold.A))]
        self.names = (*control_names, *holds, *motors, *tangent.names)
        channels = np.arange(len(state))
        self._remote = np.isin(channels, remote_values(TeamState.from_vector(channels)))
        self._is_rod = len(team.free_axes) == 1
        self._estimates = np.array(["estimator" in name for name in self.names])

    @staticmethod
    def _settled_loop(scenario: Scenario, gains: Gains) -> tuple[System, Context]:
        # At hover the rotors are within their limits, so the limits play no part.
        vehicles = tuple(vehicle.replace(max_thrust=None) for vehicle in scenario.vehicles)
        smooth = variant(
            scenario,
            control=scenario.control.replace(rate="continuous"),
            sensing=Sensing(),
            vehicles=vehicles,
            takeoff=False,
            plant=PlantOptions(model=scenario.plant.model, links="rigid"),
            wind=scenario.wind and scenario.wind.replace(gust=0),
        )
        start, simplified = (
            balanced_hover(scenario).team_state,
            scenario.plant.model == "simplified",
        )
        still = {
            "trajectory": ConstantVectorSource(reference_from(hover_pose(scenario)[0]).to_vector()),
            "plant": Plant(scenario.true_team, start, period=None, simplified=simplified),
        }
        diagram = wire_closed_loop(smooth, gains, Replacements(still))
        context = diagram.CreateDefaultContext()
        settle(diagram, context)
        return diagram, context

    @cached_property
    def unidentifiable(self) -> int:
        """The poles at the origin that would not be there if the estimates were held."""
        A, held = self.matrix(0.0), ~self._estimates
        return max(_poles_at_origin(A) - _poles_at_origin(A[held][:, held]), 0)

    def matrix(self, delay: float) -> Array:
        return self._forward.then(delayed(self._remote, delay)).closed()

    def eigenvalues(self, delay: float) -> Array:
        values = np.linalg.eigvals(self.matrix(delay))
        values = values[np.argsort(np.abs(values))[self.unidentifiable :]]
        neutral = np.argsort(np.abs(values.real) / np.maximum(np.abs(values), 1.0))[
            : 2 * self._is_rod
        ]
        swing = neutral[np.abs(values[neutral].real) < _UNDAMPED]
        return slowest_first(np.delete(values, swing))

    def is_stable(self, delay: float) -> bool:
        return decays(self.eigenvalues(delay))
