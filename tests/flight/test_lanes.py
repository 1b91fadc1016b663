"""The code that is written for a network, against CasADi's interpreter and against NumPy."""

import shutil
import weakref

import numpy as np
import pytest
from helpers import paper, ready_made

import drake_lift as dl
from drake_lift._compile import cache, processor, stepper
from drake_lift._compile.graph import Graph
from drake_lift._compile.stepper import CompiledLoop, Stretch, compiled_stepper, make_stepper
from drake_lift._diagram.compiled.netlist import Netlist
from drake_lift._diagram.compiled.readout import Readout
from drake_lift._diagram.wiring.builder import Wiring

WIDTHS = sorted({1, 2, processor.most_lanes()})
FUNCTIONS = np.sin, np.cos, np.tan, np.tanh, np.exp, np.arcsin, np.arccos, np.arctan, abs


def everything(x, scale):
    a, b = x
    pairs = np.arctan2(a, b), abs(a) ** b, a**2, abs(a) ** 1.5, a / b, 1.0 * (a < b), 1.0 * (a <= b)
    others = np.sqrt(abs(a)), np.log(b * b), -a, a * np.exp(scale), 3.0
    return np.array([*(f(a) for f in FUNCTIONS), *pairs, *others])


def network_of_everything():
    return network_of({"y": everything}, 2)


def network_of(outputs, size):
    box = dl.Box(outputs=outputs, inputs={"x": np.zeros(size)}, parameters={"scale": 0.5})
    wiring = Wiring("alone")
    wiring.export(y=wiring.add("box", box, x="x").get_output_port())
    diagram = wiring.build()
    return Netlist(diagram, [diagram.GetOutputPort("y")], fed=True)


def stretches_for(netlist, inputs):
    feeds = (np.column_stack([np.zeros(len(own)), own]) for own in inputs)
    return [Stretch(netlist.parameters, np.zeros(0), x, np.ones(len(x), bool)) for x in feeds]


def in_one_pass(netlist, inputs):
    """A lane for each of the inputs. A stepper would fall back on one lane, and hide a failure."""
    loop = CompiledLoop(netlist.network, lanes=len(inputs))
    rows = np.empty((*inputs.shape[:2], loop.outputs))
    loop.on(stretches_for(netlist, inputs), rows)()
    return rows


@pytest.mark.parametrize("compiler", ["cc", "clang"])
@pytest.mark.parametrize("lanes", WIDTHS)
@pytest.mark.parametrize("in_c", [False, True])
def test_every_operation_is_numpys_in_every_lane(in_c, lanes, compiler, monkeypatch):
    if in_c:
        monkeypatch.setattr(stepper, "can_assemble", lambda lanes: False)
    if shutil.which(compiler) is None:
        pytest.skip(f"needs {compiler}")
    monkeypatch.setenv("CC", compiler)
    inputs = np.random.default_rng(0).uniform(-1, 1, (lanes, 50, 2))
    inputs[:, 0] = 0.5, 0.5  # Where < and <= differ.
    wanted = [[everything(x, 0.5) for x in own] for own in inputs]
    np.testing.assert_allclose(in_one_pass(network_of_everything(), inputs), wanted, rtol=1e-14)


def tangle(x, seed):
    """Far more values than registers, each of which may be read twice at once, late or never."""
    rng, values = np.random.default_rng(seed), list(x)
    steps = (
        lambda a, b, c: 0.6 * (a * b + c),
        lambda a, b, c: 0.6 * (a * b - c),
        lambda a, b, c: c - a * b,
        lambda a, b, c: a * a + a,
        lambda a, b, c: (a + a) * b - b,
        lambda a, b, c: a / (1 + b * b) - 1 / (2 + c * c),
        lambda a, b, c: np.sqrt(abs(a) + 1) - b,
        lambda a, b, c: -np.sin(a) * (b < c + 0.1),
        lambda a, b, c: np.arctan2(a, 1 + abs(b)),
    )
    for _ in range(600):
        reach = rng.choice([3, 40, len(values)])
        picks = [values[-1 - rng.integers(min(reach, len(values)))] for _ in range(3)]
        value = steps[rng.integers(len(steps))](*picks)
        values.append(value / (1 + value * value) + 0.5 * x[rng.integers(len(x))])
    return np.array(values[::7])


@pytest.mark.parametrize("lanes", WIDTHS)
@pytest.mark.parametrize("seed", range(3))
def test_a_random_tangle_of_arithmetic_is_numpys(seed, lanes):
    inputs = np.random.default_rng(seed).uniform(-1, 1, (lanes, 3, 5))
    netlist = network_of({"y": lambda x: tangle(x, seed)}, 5)
    wanted = [[tangle(x, seed) for x in own] for own in inputs]
    np.testing.assert_allclose(in_one_pass(netlist, inputs), wanted, atol=1e-11)


def test_a_pass_keeps_its_arrays_alive():
    netlist = network_of_everything()
    loop, stretches = CompiledLoop(netlist.network), stretches_for(netlist, np.ones((1, 3, 2)))
    run, feeds = loop.on(stretches, [np.empty((3, loop.outputs))]), weakref.ref(stretches[0].feeds)
    del stretches
    assert feeds() is not None
    del run
    assert feeds() is None


def test_flights_beyond_the_lanes_take_further_passes():
    netlist, inputs = network_of_everything(), np.random.default_rng(0).uniform(-1, 1, (3, 50, 2))
    rows = compiled_stepper(netlist.network, 2)(stretches_for(netlist, inputs))
    wanted = [[everything(x, 0.5) for x in own] for own in inputs]
    np.testing.assert_allclose(rows, wanted, rtol=1e-14)


@pytest.mark.parametrize("neighbour", [np.nan, 1e300, np.inf])
def test_a_lane_that_is_not_finite_or_is_huge_leaves_its_neighbours_bits_alone(neighbour):
    inputs = np.random.default_rng(1).uniform(-1, 1, (processor.most_lanes(), 50, 2))
    before = in_one_pass(network_of_everything(), inputs)
    inputs[1:] = neighbour
    np.testing.assert_array_equal(in_one_pass(network_of_everything(), inputs)[0], before[0])


def test_what_follows_from_parameters_alone_is_worked_out_once():
    graph = Graph(network_of_everything().network)
    once, _, logged = ([graph.nodes[k].name for k in phase] for phase in graph.phases())
    assert once.count("exp") == 1
    assert logged.count("exp") == 1


def test_a_compiler_that_refuses_vectors_still_gives_plain_c(monkeypatch):
    def flags_for(lanes, exact):
        return (*processor.flags_for(lanes), *["--no-such-flag"] * (lanes > 1))

    monkeypatch.setattr(stepper, "flags_for", flags_for)
    netlist, inputs = network_of_everything(), np.full((3, 1, 2), 0.25)
    rows = compiled_stepper(netlist.network, 2)(stretches_for(netlist, inputs))
    np.testing.assert_allclose(rows, [[everything([0.25, 0.25], 0.5)]] * 3)


def test_another_processor_gets_another_library(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "user_cache_path", lambda name: tmp_path / name)
    for features in ({"sse2"}, {"sse2"}, {"fma"}):
        monkeypatch.setattr(processor, "_features", lambda own=features: own)
        assert processor.most_lanes() == 2
        compiled_stepper(network_of_everything().network, 2)
    assert len(list(tmp_path.glob("*/*.so"))) == 2


@pytest.mark.slow
def test_the_filter_in_c_is_the_filter_in_casadi():
    scenario = ready_made("narrow_crate", control__estimator="kalman", sensing__rate=50)
    loop, names = dl.make_closed_loop(scenario), ["team_state", "uncertainty", "innovations"]
    readout = Readout.of(loop, Netlist(loop, map(loop.GetOutputPort, names)))
    feeds, results = readout.feeds(0.01 * np.arange(150)), []
    for options in ({"compiled": False}, {"lanes": processor.most_lanes()}):
        own = Stretch(readout.parameters, readout.initial_state.copy(), feeds, np.ones(150, bool))
        results.append((make_stepper(readout.network, **options)([own])[0], own.state))
    for interpreted, compiled in zip(*results, strict=True):
        np.testing.assert_allclose(compiled, interpreted, atol=1e-8)


@pytest.mark.slow
def test_the_first_run_tells_of_its_compiling_and_the_second_does_not(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "user_cache_path", lambda name: tmp_path / name)
    (tmp_path / "short.yaml").write_text(paper(duration=0.1).to_yaml())
    said = []
    for _ in range(2):
        make_stepper.cache_clear()
        said.append(cli("run", "short.yaml", "--engine", "compiled", "--no-report").err)
    assert "Compiling" in said[0]
    assert "Compiling" not in said[1]
