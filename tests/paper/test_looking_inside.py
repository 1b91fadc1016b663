"""What a researcher adds to the printed law, and how it shows in the log and to Drake."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import HOVER, paper, ready_made
from numpy.testing import assert_allclose, assert_array_equal
from pydrake.common.value import Value
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import LeafSystem
from pydrake.systems.primitives import Linearize

import drake_lift as dl
from drake_lift.algebra import E3, unit

EXAMPLES = Path(__file__).parents[2] / "examples"
ENGINES = ["drake", "compiled"]


def with_box(scenario, name, box):
    return dl.make_closed_loop(scenario, replace={name: box})


def hanging(sign=1.0, direction=-1.0, gravity=1.0, share=3.0, feedback=1.0):
    """A user's payload controller, which pulls straight up. Each argument can make a slip."""

    def demands(payload_state):
        lift = 1.5 * (9.81 - feedback * (payload_state.position[2] + payload_state.velocity[2]))
        pull = sign * lift / share * E3
        own = dl.LinkDemand(
            pull, direction * unit(pull), attachment_acceleration=gravity * 9.81 * E3
        )
        return (own,) * 3

    return dl.Box(inputs={"payload_state": dl.BodyState()}, outputs={"link_demands": demands})


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"sign": -1.0}, "its pulls point down"),
        ({"share": 1.0}, "lift 44.1 N in all, but the payload weighs 14.7 N"),
        ({"direction": 1.0}, "its directions point along its pulls"),
        ({"gravity": 0.0}, "attachment_acceleration would let the vehicles fall"),
        ({"feedback": -1.0}, "adds to an error in the payload's (position|velocity)"),
    ],
)
def test_a_slip_in_a_payload_controller_is_named_before_the_flight(slip, message):
    with pytest.warns(dl.InputWarning) as caught:
        with_box(dl.load_scenario("paper"), "payload_controller", hanging(**slip))
    assert len(caught) == (2 if "feedback" in slip else 1)
    assert re.search(message, str(caught[0].message))


def test_a_reversed_moment_is_named():
    class Reversed(dl.PayloadLaw):
        def desired_wrench(self, loop):
            wrench = super().desired_wrench(loop)
            return dl.Wrench(wrench.force, -wrench.moment)

    scenario = dl.load_scenario("paper")
    box = dl.PayloadController(scenario.team, dl.design_gains(scenario), law=Reversed)
    with pytest.warns(dl.InputWarning, match="error in the payload's (attitude|angular_velocity)"):
        with_box(scenario, "payload_controller", box)


@pytest.mark.parametrize("name", ["paper", "narrow_crate", "point_mass"])
def test_a_sound_payload_controller_gets_no_warning(name, recwarn):
    scenario = dl.load_scenario(name)
    box = dl.PayloadController(scenario.team, dl.design_gains(scenario), scenario.allocation)
    with_box(scenario, "payload_controller", box)
    assert not recwarn.list


def test_a_law_that_cannot_be_traced_is_blamed_by_its_line():
    class Branching(dl.PayloadLaw):
        def desired_wrench(self, loop):
            return dl.Wrench(E3 if loop.errors.position[2] > 0 else -E3)

    with pytest.raises(dl.InputError, match=r"test_looking_inside.py:\d+: the law desired_wrench"):
        dl.PayloadController(paper().team, dl.design_gains(paper()), law=Branching)


@pytest.mark.slow
def test_a_users_payload_law_flies_with_nothing_around_it():
    log = runpy.run_path(str(EXAMPLES / "own_payload_controller.py"), run_name="__main__")["log"]
    assert log.position_rmse(10) < 0.01
    assert list(log.summary["departures"]) == ["smoothing", "sampling", "payload_controller"]


def test_a_quadratic_drag_is_learned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = runpy.run_path(str(EXAMPLES / "learn_drag.py"), run_name="__main__")["log"]
    assert_allclose(log.port("payload_force_theta")[-1], [0.8, 1.5], rtol=0.01)
    v = log.payload.velocity
    drag = -np.linalg.norm(v, axis=1)[:, None] * v * [0.8, 1.5, 0]
    assert_allclose(log.vector("payload_force"), drag, atol=1e-9)
    h = log.scenario.control.gains.h_x0
    assert log["lyapunov_estimates"][0] == pytest.approx((0.8**2 + 1.5**2) / (2 * h))
    assert Path("drag.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (dl.drag_regressor, "must be a pair"),
        ((dl.drag_regressor, [1, 2, 3]), "θ: must have 2 numbers"),
        ((lambda t, state: np.ones(3), [1]), "3×k array"),
    ],
)
def test_a_faulty_true_disturbance_says_why(term, message):
    with pytest.raises(dl.InputError, match=f"vehicle_force: .*{message}"):
        dl.RegressorLoads(paper().team, vehicle_force=term)


def spying():
    """A link's controller that only carries, and shows two more values."""
    outputs = {
        "force": lambda link_demand: link_demand.pull + 0.755 * 9.81 * E3,
        "lift": lambda link_demand: link_demand.pull[2:],
        "odd one": lambda link_demand: np.sqrt(-link_demand.pull[1:]),
    }
    return dl.Box(inputs={"link_demand": dl.LinkDemand()}, outputs=outputs)


@pytest.mark.parametrize("engine", ENGINES)
def test_added_and_named_outputs_are_logged(engine, tmp_path):
    scenario = paper(**HOVER, duration=0.1, log_ports=["payload_controller.link_demands"])
    log = dl.simulate(scenario, with_box(scenario, "link_controller_1", spying()), engine=engine)
    log = dl.load_flight(dl.save_flight(log, tmp_path / "a", report=False))
    assert log.status == "completed"
    assert_allclose(log["link_controller_1_lift"], 1.5 * 9.81 / 2, rtol=1e-6)  # By the lever rule.
    assert np.isnan(log["link_controller_1_odd_one_2"]).all()
    demands = log.port("payload_controller.link_demands")
    assert_array_equal(demands[:, 2], log["link_controller_1_lift"])


def test_a_flight_that_is_watched_live_logs_all_the_same():
    scenario = paper(**HOVER, duration=0.1, log_ports=["payload_controller.link_demands"])
    unseen, seen = (
        dl.simulate(scenario, with_box(scenario, "link_controller_1", spying()), meshcat=meshcat)
        for meshcat in (None, dl.start_meshcat())
    )
    assert list(seen.columns) == list(unseen.columns)
    for name in seen.columns:
        assert_array_equal(seen[name], unseen[name])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("payload_controler.link_demands", "Did you mean payload_controller"),
        ("plant.tension", "Did you mean tensions"),
    ],
)
def test_a_port_that_cannot_be_logged_lists_the_choices(name, message):
    with pytest.raises(dl.InputError, match=f"log_ports: .*{message}"):
        dl.simulate(paper(log_ports=[name]))


def test_an_output_that_is_no_vector_is_not_dropped_without_a_word():
    class Talker(LeafSystem):
        def __init__(self):
            super().__init__()
            self.DeclareAbstractOutputPort("words", lambda: Value(""), lambda *_: None)

    scenario = paper(duration=0.02)
    loop = dl.make_closed_loop(scenario, add={"talker": dl.Addition(Talker())})
    with pytest.warns(dl.InputWarning, match="the output words is not logged: it is not a vector"):
        dl.simulate(scenario, loop)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "rate"), [("drake", 500), ("compiled", 500), ("drake", "continuous")]
)
def test_a_norm_at_rest_is_traced_to_its_box(engine, rate):
    def drag(t, state):
        return -(np.linalg.norm(state.body.velocity) * state.body.velocity).reshape(3, 1)

    scenario = ready_made("paper", control__rate=rate, duration=0.1)
    period = scenario.control.period
    box = dl.PayloadForceEstimator(scenario.team, dl.design_gains(scenario), drag, period=period)
    log = dl.simulate(scenario, with_box(scenario, "payload_force_estimator", box), engine=engine)
    assert log.status == "diverged"
    assert "t = 0.000 s, the output estimate of payload_force_estimator is the first" in log.message


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_a_value_that_goes_wrong_between_two_rows_is_traced_to_its_step(engine):
    def spoilt(forces, time):
        return forces + 1e-30 * np.sqrt(0.105 - time)

    box = dl.Box(inputs={"forces": np.zeros(9)}, outputs={"forces": spoilt})
    scenario = paper(duration=0.2)
    loop = dl.make_closed_loop(scenario, add={"mine": dl.Addition(box, forces="forces.all")})
    log = dl.simulate(scenario, loop, engine=engine)
    assert log.message.startswith("at t = 0.106 s, the output forces of mine is the first")
    assert log.time[-1] == pytest.approx(0.1)


def drakes_poles(scenario, **options):
    linear = Linearize(*dl.at_hover(scenario, **options))
    poles = np.linalg.eigvals(linear.A()).astype(complex)
    period = linear.time_period()
    return np.log(poles[np.abs(poles) > 1e-9]) / period if period else poles


def furthest(poles, others):
    """The greatest distance of a pole from the nearest of the others, over its own size."""
    return (np.abs(poles[:, None] - others).min(axis=1) / np.abs(poles)).max()


@pytest.mark.slow
def test_drakes_poles_are_ours_in_continuous_time():
    scenario = ready_made("paper", control__rate="continuous")
    ours, drakes = dl.linearize(scenario).eigenvalues, drakes_poles(scenario)
    assert furthest(ours, drakes) < 1e-4  # A triple pole keeps a third of the digits.
    # The others are at the origin, or draw a unit vector back to its length at 20 a second.
    assert furthest(drakes[np.abs(drakes) > 1e-4], np.array([*ours, -20])) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"),
    [("paper", {}), ("triangle_circle", {"sensing__delay": 0.004, "control__estimator": "none"})],
)
def test_drakes_poles_are_ours_when_sampled(name, keys):
    scenario = ready_made(name, **keys)
    ours, drakes = dl.linearize(scenario).eigenvalues, drakes_poles(scenario)
    # We take a step of h for a delay of h/2, and Euler's for an integral. That moves a pole of
    # size w by about the fraction w h / 2.
    w, h = 10.0, scenario.control.period
    assert furthest(ours[np.abs(ours) < w], drakes) < w * h / 2
    assert furthest(drakes[(np.abs(drakes) > 1e-3) & (np.abs(drakes) < 0.9 * w)], ours) < w * h / 2


def test_the_context_at_hover_stays_there():
    system, context = dl.at_hover(ready_made("paper"))
    before = system.get_output_port().Eval(context).copy()
    Simulator(system, context).AdvanceTo(context.get_time() + 0.2)
    assert_allclose(system.get_output_port().Eval(context), before, atol=1e-9)
    assert_allclose(dl.TeamState.from_vector(before).payload.position, [0, -4.2, 0.5], atol=1e-9)


def test_a_users_build_is_linearized_by_drake_too():
    scenario, build = ready_made("triangle_circle"), f"{EXAMPLES / 'own_box.py'}:build"
    ours = dl.linearize(scenario, build=build).eigenvalues
    assert furthest(ours[np.abs(ours) < 10], drakes_poles(scenario, build=build)) < 0.01


def test_a_filtered_loop_is_refused_by_name():
    with pytest.raises(dl.InputError, match=r"Kalman filter.*control.estimator to none"):
        dl.at_hover(ready_made("narrow_crate"))
