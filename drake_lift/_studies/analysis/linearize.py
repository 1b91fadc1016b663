"""The linearization of a team, or of its closed loop, about hover."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from pydrake.systems.primitives import Linearize, LinearSystem

from drake_lift._design.hover.balance import steady_loads, why_it_cannot_hover
from drake_lift._design.hover.equilibrium import Hover, NoEquilibrium, balanced_hover
from drake_lift._design.hover.linear import StateSpace, controllable_dimension
from drake_lift._design.hover.loop import HoverLoop, damping_of, decays, slowest_first
from drake_lift._design.hover.tangent import tangent_at_rest
from drake_lift._diagram.boxes.plant import Plant
from drake_lift._diagram.wiring.excerpt import excerpt_of
from drake_lift._laws.paper.dynamics import plant_state
from drake_lift._model.algebra import Array
from drake_lift._model.columns import MOMENT, named, vehicle_names
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, Loads, TeamState
from drake_lift._model.table import Table, Tabular
from drake_lift._model.team import Team
from drake_lift._model.tree import flatten
from drake_lift._model.truth import true_team
from drake_lift._scenario.builds.builds import Build, as_build, built, warn_of_the_rest
from drake_lift._scenario.builds.diagrams import Recipe, recipe_of
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.builds.provenance import warn_if_flown_by_another
from drake_lift._scenario.scenario import Scenario, take_apart

AT_THE_ORIGIN = 0.01  # 1/s. Rounding spreads the open loop's repeated poles this far.
_POLES_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Linearization(Tabular):
    """A linear model about `team_state` and `commands`, in tangent coordinates.

    `system` is a Drake LinearSystem whose output is its state. In the open loop its inputs are the
    vehicles' thrusts and moments; the closed loop has none. `eigenvalues` are in 1/s, slowest
    first, and leave out the poles at the origin that `unidentifiable` counts: combinations of
    estimates that hover cannot tell apart. They also leave out the undamped swing of a rod.
    """

    system: LinearSystem
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    team_state: TeamState
    commands: tuple[Command, ...]
    eigenvalues: Array
    _team: Team = field(repr=False)
    unidentifiable: int = 0
    _find_margin: Callable[[], float] | None = field(default=None, repr=False)

    def deviation(self, team_state: TeamState) -> Array:
        """A nearby state of the team in the open loop's coordinates, for feedback."""
        origin, inverse = self._chart
        bodies = zip(team_state.bodies, self.team_state.bodies, strict=True)
        # A quaternion and its negative are one attitude.
        payload, *vehicles = (
            replace(
                body, quaternion=np.copysign(1, body.quaternion @ at.quaternion) * body.quaternion
            )
            for body, at in bodies
        )
        return inverse @ (
            flatten(plant_state(self._team, TeamState(payload, tuple(vehicles)))) - origin
        )

    @cached_property
    def _chart(self) -> tuple[Array, Array]:
        state = plant_state(self._team, self.team_state)
        return flatten(state), np.linalg.pinv(
            tangent_at_rest(state, point_mass=self._team.payload.is_point).basis
        )

    @property
    def stable(self) -> bool:
        return decays(self.eigenvalues)

    @property
    def damping(self) -> Array:
        """The damping ratio of each eigenvalue."""
        return damping_of(self.eigenvalues)

    @cached_property
    def controllable_states(self) -> int:
        """The dimension of the subspace that the inputs reach."""
        return controllable_dimension(self.system.A(), self.system.B())

    @cached_property
    def delay_margin(self) -> float | None:
        """The seconds that may be added to `sensing.delay` before a stable loop is unstable."""
        return self._find_margin() if self._find_margin and self.stable else None

    def _columns(self) -> dict[str, Array]:
        poles = self.eigenvalues
        return {"real": poles.real, "imaginary": poles.imag, "damping": self.damping}

    def _table(self) -> Table:
        poles = zip(self.eigenvalues, self.damping, strict=True)
        least = AT_THE_ORIGIN if self.input_names else 0.0
        rows = [
            (
                f"{z.real:z.3f} ± {z.imag:.3f}j" if z.imag >= 5e-4 else f"{z.real:z.3f}",
                f"{zeta:z.2f}",
                f"{abs(z) / (2 * np.pi):.3g}",
            )
            for z, zeta in poles
            if z.imag >= 0 and abs(z) > least
        ]
        caption = f"{'Stable' if self.stable else 'Not stable'}. The slowest poles to decay"
        return Table(["pole (1/s)", "damping", "frequency (Hz)"], rows[:_POLES_SHOWN], caption)


def _linear_system(A: Array, B: Array) -> LinearSystem:
    return LinearSystem(A, B, np.eye(len(A)), np.zeros(B.shape))


def _open_loop(team: Team, loads: Loads, hover: Hover) -> Linearization:
    plant = Plant(team, hover.team_state, period=None)
    context = plant.CreateDefaultContext()
    plant.GetInputPort("commands").FixValue(context, flatten(hover.commands))
    plant.GetInputPort("loads").FixValue(context, loads.to_vector())
    tangent = tangent_at_rest(plant_state(team, hover.team_state), point_mass=team.payload.is_point)
    ports = plant.GetInputPort("commands"), plant.GetOutputPort("team_state")
    try:
        linear = Linearize(plant, context, *(port.get_index() for port in ports), np.inf)
    except SystemExit as refusal:  # Drake's way to report a failed precondition.
        raise NoEquilibrium(f"Drake cannot linearize the plant: {refusal}") from None
    model = StateSpace(linear.A(), linear.B(), linear.C(), linear.D())
    model = model.projected(np.linalg.pinv(tangent.basis), tangent.basis)
    wrenches = np.tile(np.arange(Command.size()) < 4, team.count)
    inputs = [name for v in vehicle_names(team.count) for name in named(v, ("thrust", *MOMENT))]
    return Linearization(
        _linear_system(model.A, model.B[:, wrenches]),
        tangent.names,
        tuple(inputs),
        hover.team_state,
        hover.commands,
        slowest_first(np.linalg.eigvals(model.A)),
        team,
    )


def _own_loop(scenario: Scenario, pose: Array, gains: Gains, build: Build) -> HoverLoop:
    """The build is given the scenario on rigid links and in the air, as the model has it."""
    hovering: dict[str, Any] = {"plant": {"model": scenario.plant.model}}
    if scenario.takeoff:
        hovering |= {"takeoff": False, "initial": {}, "trajectory": {"type": "hover"}}
    scenario = scenario.with_gains(gains).replace(**hovering)
    loop = built(build, scenario)
    recipe = recipe_of(loop) or Recipe(scenario, take_apart(scenario), gains, ())
    rig, world, _ = recipe.parts
    controller = excerpt_of(loop, TeamState.size(rig.team.count))
    warn_of_the_rest(loop, controller, "linearize")
    return HoverLoop(rig, world, pose, recipe.gains, controller=controller)


def linearize(
    scenario: Scenario, *, open_loop: bool = False, build: Build | str | None = None
) -> Linearization:
    """Linearizes about hover at the path's first pose, with the true mass and the disturbances.

    The open loop is the full rigid-link plant alone, with 12 + 10n states. The closed loop also has
    the controller, the motors' lag, sampling and the sensing delay. With `build`, the controller is
    the one in the loop that it returns, which may be wired flat. Raises NoEquilibrium.
    """
    rig, world, course = take_apart(scenario)
    team, pose = true_team(rig.team, world.truth), course.first_pose
    if reason := why_it_cannot_hover(rig, world, pose):
        raise NoEquilibrium(reason)
    if open_loop:
        return _open_loop(team, steady_loads(team, world), balanced_hover(rig, world, pose))
    gains = gains_for(rig, course)
    if build is None:
        warn_if_flown_by_another(scenario.flown_by, None)
        loop = HoverLoop(rig, world, pose, gains)
    else:
        try:
            loop = _own_loop(scenario, pose, gains, as_build(build))
        except NoEquilibrium as error:
            raise NoEquilibrium(
                f"{error}. Or your law may not hold a hover: check its signs"
            ) from None
    A, added = loop.model().A, "filter_or_delay" if loop.filter else "delay"
    return Linearization(
        _linear_system(A, np.zeros((len(A), 0))),
        (*loop.names, *(f"{added}_{k + 1}" for k in range(len(A) - len(loop.names)))),
        (),
        loop.hover.team_state,
        loop.hover.commands,
        loop.eigenvalues(),
        rig.team,
        loop.unidentifiable,
        loop.delay_margin,
    )
