"""The filter by itself: against textbook algebra, and against flights whose truth is known."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import context_with, paper, ready_made
from laboratory import LIMITS, SETTLED, laboratory
from numpy.testing import assert_allclose
from pydrake.autodiffutils import ExtractGradient, ExtractValue, InitializeAutoDiff
from pydrake.systems.analysis import Simulator
from scipy.stats import chi2

import drake_lift as dl
from drake_lift._compile.block import Block
from drake_lift._compile.kalman import Residuals, Transition
from drake_lift._compile.processor import most_lanes
from drake_lift._compile.stepper import Stretch, make_stepper
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.compiled.netlist import Netlist
from drake_lift._diagram.wiring.builder import Wiring


def by_the_simulator(system):
    after = system.EvalUniquePeriodicDiscreteUpdate(system.CreateDefaultContext())
    return np.concatenate([after.value(0), after.value(1)])


def by_the_stepper(system, **options):
    wiring = Wiring("alone")
    wiring.add("filter", system)
    netlist = Netlist(wiring.build(), [])
    once = Stretch(netlist.parameters, netlist.initial_state, np.zeros((1, 1)), np.zeros(1, bool))
    make_stepper(netlist.network, **options)([once])
    return once.state


def linear_filter(size, count):
    """A filter whose last measurement has not come, and its next step as a textbook has it."""
    rng = np.random.default_rng(0)
    root, H = rng.normal(size=(size, size)), rng.normal(size=(count, size))
    x, y, R = rng.normal(size=size), rng.normal(size=count), rng.uniform(0.5, 2, count)
    P, Q = root @ root.T, np.diag(np.arange(size)) + 0.1
    widening = np.vstack([np.eye(size), rng.normal(size=(2, size))])
    narrowing = rng.normal(size=(size, size + 2)) * (rng.random((size, size + 2)) < 0.6)
    narrowing[1] = np.eye(size + 2)[1]
    F, factors = narrowing @ widening, (widening, narrowing)
    block = Block(
        outputs={},
        state=x,
        covariance=P,
        compare=lambda state: Residuals(y - H @ state, H, R, np.append(np.ones(count - 1), 0)),
        update=lambda state, update: Transition(F @ (state + update.error), factors, Q),
        period=0.1,
    )
    seen = H[:-1]
    K = P @ seen.T @ np.linalg.inv(seen @ P @ seen.T + np.diag(R[:-1]))
    state, covariance = F @ (x + K @ (y[:-1] - seen @ x)), F @ (P - K @ seen @ P) @ F.T + Q
    slopes = F @ (np.eye(size) - K @ seen)
    return LawSystem(block), np.concatenate([state, covariance.ravel()]), slopes


@pytest.mark.parametrize(
    "step",
    [
        by_the_simulator,
        functools.partial(by_the_stepper, compiled=False),
        functools.partial(by_the_stepper, lanes=most_lanes()),
    ],
    ids=["numpy", "casadi", "c"],
)
@pytest.mark.parametrize(("size", "count"), [(4, 3), (17, 9)])  # C takes columns eight at a time.
def test_a_step_is_the_textbook_kalman_filter(step, size, count):
    system, wanted, _ = linear_filter(size, count)
    assert_allclose(step(system), wanted, rtol=1e-9, atol=1e-9)


def test_a_step_has_the_textbooks_derivative():
    system, _, wanted = linear_filter(4, 3)
    context = (system := system.ToAutoDiffXd()).CreateDefaultContext()
    state = ExtractValue(context.get_discrete_state(0).CopyToVector())
    context.SetDiscreteState(0, InitializeAutoDiff(state).ravel())
    after = system.EvalUniquePeriodicDiscreteUpdate(context)
    assert_allclose(ExtractGradient(after.get_vector(0).CopyToVector()), wanted, atol=1e-12)


def test_it_predicts_a_free_fall_through_its_delay_and_through_a_gap():
    scenario = paper()
    estimator = dl.TeamEstimator(scenario.team, dl.Sensing(delay=0.05), period=0.01)
    silent = [dl.Delivery(age=1.0)] * 4
    context = context_with(
        estimator,
        measured_state=scenario.initial_state,
        commands=[dl.Command()] * 3,
        deliveries=silent,
    )
    Simulator(estimator, context).AdvanceTo(0.3)
    now = dl.TeamState.from_vector(estimator.GetOutputPort("estimated_state").Eval(context))
    fall = scenario.initial_state.payload.position - now.payload.position
    assert_allclose(fall, [0, 0, scenario.gravity * 0.3**2 / 2], atol=1e-9)
    assert estimator.GetOutputPort("consistency").Eval(context)[1] == 0


@pytest.fixture(scope="module")
def crate():
    return dl.simulate(laboratory("crate", 1).replace(duration=18))


def learned(log, what):
    return np.array([log[f"learned_vehicle{i + 1}_{what}_scale"][-1] for i in range(3)])


@pytest.mark.slow
def test_the_crate_tracks_and_its_rig_is_learned(crate):
    """A gentle flight hardly tells a heavy load from weak motors. It does tell their ratio."""
    assert crate.position_rmse(SETTLED) < LIMITS["crate"]
    truth, true = crate.scenario.truth, crate.scenario.true_team
    assert_allclose(learned(crate, "link_length"), truth.link_length_scale, atol=0.005)
    center = crate.vector("learned_payload_center_of_mass")[-1]
    assert_allclose(center, truth.payload_center_of_mass, atol=0.02)
    mass = 3 * 1.2 + 1.5 * crate["learned_payload_mass_scale"][-1]
    to_hover = mass * true.gravity / learned(crate, "thrust").sum()
    assert to_hover == pytest.approx(true.weight / truth.thrust_scale.sum(), rel=0.01)


def test_a_brisk_flight_tells_the_thrusts_from_the_mass():
    log = dl.simulate(laboratory("fast", 1).replace(duration=12))
    truth = log.scenario.truth
    assert_allclose(
        learned(log, "thrust"), truth.thrust_scale / truth.vehicle_mass_scale, atol=0.02
    )
    assert log["learned_payload_mass_scale"][-1] == pytest.approx(
        truth.payload_mass_scale, abs=0.04
    )


def test_the_innovations_follow_their_chi_square_law(crate):
    squares = crate["innovation_chi_square"][crate.time > 3]
    assert set(crate["innovation_count"][crate.time > 3]) == {15}
    levels = [0.1, 0.5, 0.9]
    assert_allclose(np.quantile(squares, levels), chi2(15).ppf(levels), rtol=0.08)


def test_the_report_draws_what_was_learned(crate):
    figure = crate.figures()["learned_rig"]
    truths = [line.get_ydata()[0] for line in figure.axes[0].lines if line.get_linestyle() == "--"]
    assert_allclose(truths, crate.scenario.truth.thrust_scale)


@pytest.mark.slow
def test_identify_recovers_the_planted_rig(crate, cli):
    dl.save_flight(crate, "flight", report=False)
    result = cli("identify", "flight", "--out", "found.yaml")
    assert result.status == 0
    assert "could not tell these, which stay as stated: sensing.delay" in result.out
    found, true = dl.load_scenario("found.yaml").true_team, crate.scenario.true_team
    weighed = np.mean(crate.scenario.truth.vehicle_mass_scale)
    # The vehicles' masses are held, so each one's thrust is found for its stated mass.
    masses = crate.scenario.truth.vehicle_mass_scale
    assert_allclose(found.thrust_scales * masses, true.thrust_scales, rtol=0.005)
    assert found.payload.mass * weighed == pytest.approx(true.payload.mass, rel=0.02)
    assert_allclose(found.center_of_mass, true.center_of_mass, atol=0.005)
    for a, b in zip(found.vehicles, true.vehicles, strict=True):
        assert a.link_length == pytest.approx(b.link_length, abs=0.005)
    assert cli("identify", "flight", "--out", "found.yaml").status == 2


@pytest.mark.slow
def test_identify_finds_what_the_scenario_misstates(crate):
    wrong = crate.scenario.with_keys(
        {
            "vehicles[1].attachment.x": 0.43,
            "vehicles[2].autopilot.attitude_gain": 4.0,
            "truth": {},
            **{f"vehicles[{i}].motor_lag": 0.02 for i in (1, 2, 3)},
        }
    )
    found = dl.identify(dl.FlightLog(wrong, crate.columns)).scenario.vehicles
    assert found[0].attachment[0] == pytest.approx(0.4, abs=0.005)
    assert found[1].autopilot.attitude_gain == pytest.approx(6.5, rel=0.05)
    assert found[2].motor_lag == pytest.approx(0.04, abs=0.005)


def identified_from_measured_poses(crate, lag):
    """The poses are made 30 ms late and noisy, as motion capture would log them. The motors lag by
    40 ms, but the scenario states this `lag`. Gives the findings of the delay and of the lag.
    """
    rng, columns = np.random.default_rng(0), {}
    for name, values in crate.columns.items():
        if re.fullmatch(r"(payload|vehicle\d)_(q?[xyzw])", name):
            values = np.roll(values, 3) + rng.normal(
                0, 1.5e-3 if "_q" in name else 5e-4, len(values)
            )
        if "tension" not in name:
            columns[name] = values[3:1200]
    stated = crate.scenario.with_keys({f"vehicles[{i}].motor_lag": lag for i in (1, 2, 3)})
    found = dl.identify(dl.FlightLog(stated, columns))
    return found["sensing.delay"], found["vehicles[1].motor_lag"]


@pytest.mark.slow
@pytest.mark.parametrize("stated", [0.04, 0.08])
def test_identify_tells_the_lag_from_the_delay_of_measured_poses(crate, stated):
    delay, lag = identified_from_measured_poses(crate, stated)
    for finding, planted in ((delay, 0.03), (lag, 0.04)):
        assert finding.told
        assert finding.value == pytest.approx(planted, abs=2 * finding.deviation)
    assert delay.value + lag.value == pytest.approx(0.07, abs=0.005)


@pytest.mark.slow
def test_identify_draws_its_evidence_where_it_did_not_fit(crate):
    """A log that is spoilt there gives the same findings, and shows in the figures."""
    found, late = dl.identify(crate), crate.time > 15
    spoilt = crate.columns | {
        "vehicle1_command_thrust": crate["vehicle1_command_thrust"] + 2 * late
    }
    other = dl.identify(dl.FlightLog(crate.scenario, spoilt))
    assert other["payload.mass"].value == pytest.approx(found["payload.mass"].value, rel=1e-3)

    def errors(result):
        measured, *predicted = result.figures()["climb"].axes[0].lines
        assert measured.get_xdata()[0] == pytest.approx(13.5, abs=0.1)
        return [np.abs(own.get_ydata() - measured.get_ydata()).mean() for own in predicted]

    stated, fitted = errors(found)
    assert fitted < stated / 10
    assert errors(other)[1] > 0.2


def test_a_hover_tells_neither_mass_nor_attachments():
    still = ready_made("triangle_circle", trajectory={"type": "hover"}, duration=4)
    found = dl.identify(dl.simulate(still.with_keys({"control.rate": 200})))
    assert not any(found[key].told for key in ("payload.mass", "vehicles[1].attachment.x"))
    assert found.scenario.payload.mass == still.payload.mass


@pytest.mark.slow
def test_an_unseen_payload_is_lifted_after_the_thrusts_are_learned():
    path = {"type": "hover", "position": [0, 0, 0.6], "stop_after": 1}
    scenario = laboratory("unseen", 1).replace(takeoff=True, trajectory=path)
    log = dl.simulate(scenario.replace(duration=22))
    before = np.flatnonzero(log.tension.max(axis=1) > 1)[0]
    learned = [log[f"learned_vehicle{i + 1}_thrust_scale"][before] for i in range(3)]
    truth = scenario.truth
    assert_allclose(learned, truth.thrust_scale / truth.vehicle_mass_scale, atol=0.015)
    assert log["payload_z"].max() > 0.55
    assert log.position_error.max() < LIMITS["unseen"]
    # Cables that bounce as they are taken up move the estimate by chance, within the three
    # deviations of 2% of a link by which the filter doubts the start.
    errors = np.abs(log.vector("estimated_payload") - log.payload.position)
    team, length = scenario.true_team, scenario.vehicles[0].link_length
    assert errors.max() < 3 * 0.02 * length
    # The load lifts with what is left of that, which the filter must know of.
    aloft = log["payload_z"] > 0.16
    assert (errors < 3 * log.vector("deviation_payload"))[aloft, :2].all()
    # A quarter of a swing later, the links' directions show where it is. Noise in a vehicle's tilt
    # turns its whole thrust, which passes for a turn of its pull, and the vehicles' noises average.
    # So even one sample would place the load to within three of these deviations, or 21 mm.
    hanging = aloft & (log.time > log.time[aloft][0] + np.pi / 2 * np.sqrt(length / team.gravity))
    turn = scenario.sensing.attitude_noise * team.weight / (team.payload.mass * team.gravity)
    assert errors[hanging].max() < 3 * turn * length / np.sqrt(team.count)


@pytest.mark.slow
def test_the_papers_example_with_the_filter():
    assert dl.simulate(paper(control__estimator="kalman", duration=20)).position_rmse(10) < 3e-4


def test_a_pose_at_rest_whose_last_digit_seldom_changes_can_be_fitted():
    log = dl.simulate(ready_made("triangle_circle", trajectory={"type": "hover"}, duration=4))
    still = {k: np.full_like(log.time, values[0]) for k, values in log.columns.items() if k != "t"}
    still["vehicle1_z"] += 1e-6 * (log.time // 1.5)
    found = dl.identify(replace(log, columns={**log.columns, **still}))
    assert_allclose([v.link_length for v in found.scenario.vehicles], 1, atol=1e-3)
