import re

import numpy as np
import pytest
from helpers import paper
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import drake_lift as dl

TEAM = """\
payload:  # A 20° slope
  mass: 1.5
  box: [1.0, 0.8, 0.2]
vehicle_defaults:
  mass: 0.755
  inertia: [0.08, 0.08, 0.13]
  link_length: 1.0
vehicles:
  - attachment: [0.5, 0.0, 0.1]
  - attachment: [-0.5, 0.4, 0.1]
  - attachment: [-0.5, -0.4, 0.1]
trajectory:
  type: hover
  position: [0, 0, 1e-3]
"""


def load(tmp_path, content, **overrides):
    path = tmp_path / "team.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return dl.load_scenario(path, overrides)


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEAM.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        TEAM.replace("\n", "\r\n"),
        TEAM.upper(),
        TEAM.replace(": ", ":\t").replace("\n", " \t\n\t\n"),
        TEAM.replace("1.5", '"1.5"'),
        TEAM.replace("vehicle_defaults:", "vehicle_defaults: &v").replace("- a", "- <<: *v\n    a"),
    ],
    ids=range(10),
)
def test_files_as_people_save_them_load_alike(tmp_path, content):
    scenario = load(tmp_path, content)
    assert scenario == load(tmp_path, TEAM)
    assert scenario.trajectory.position[2] == 0.001


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "link_length",
            "link_lenght",
            ":7: vehicle_defaults.link_lenght: unknown key. Did you mean",
        ),
        ("  box", "  mass: 2\n  box", ":3: payload.mass: duplicate key, first given on line 2"),
        ("1.5", ".nan", ":2: payload.mass: must be finite"),
        ("1.5", "NaN", ":2: payload.mass: must be finite"),
        ("1.5", "true", ":2: payload.mass: must be a number"),
        (
            "1.5",
            "1,5",
            ":2: payload.mass: must be a number, not '1,5'. Write decimals with a point",
        ),
        ("0.755", "-1", ":5: vehicle_defaults.mass: must be positive, not -1"),
        ("length: 1.0", "length: 0", ":7: vehicle_defaults.link_length: must be positive"),
        ("-0.5, 0.4, 0.1", "1, 2", ":10: vehicles[2].attachment: must have 3 numbers, but has 2"),
        ("0.13]", "1.3]", ":6: vehicle_defaults.inertia: is impossible"),
        ("0.5, 0.0", "-0.5, 0.0", ":8: vehicles: the attachments lie on one line"),
        ("  mass: 0.755\n", "", ":8: vehicles[1].mass: is required"),
        ("hover", "hoover", ":13: trajectory.type: unknown type 'hoover'. Did you mean hover?"),
        ("  box", "\tbox", ":3: is indented with a tab"),
        ("0.8, 0.2]", "0.8, 0.2", ":4: is not valid YAML"),
        ("1.5", "!!python/name:os.system", ":2: payload.mass: has the tag"),
        ("payload:", "version: 4\npayload:", ":1: version: is 4"),
        ("payload:", "duration: 80000\npayload:", ":1: duration: the log would hold"),
        ("payload:", "control: {gains: {k_s: [1, 2]}}\npayload:", ":1: control.gains.k_s: must be"),
    ],
)
def test_an_error_names_file_line_key_and_cause(tmp_path, old, new, message):
    with pytest.raises(dl.InputError, match=re.escape("team.yaml" + message)):
        load(tmp_path, TEAM.replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("#" * 1_000_001, "larger than the limit"),
        ("a: " + "[" * 5000, "nested deeper"),
        (
            "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(9)),
            "alias",
        ),
        ("a: &a [*a]", "has no anchor"),
        (TEAM.replace("vehicles:\n", "vehicles:\n" + "  - {}\n" * 70), "over the limit of 64"),
        ("", "must hold the keys"),
    ],
    ids=range(6),
)
def test_limits_are_enforced(tmp_path, content, message):
    with pytest.raises(dl.InputError, match=message):
        load(tmp_path, content)


@pytest.mark.filterwarnings("ignore::drake_lift.InputWarning")
@given(
    st.integers(0, len(TEAM)), st.integers(0, 12), st.binary(max_size=8) | st.text("[]{}:-&*e.1 \n")
)
def test_any_damage_gives_a_scenario_or_a_clear_error(tmp_path_factory, at, cut, junk):
    junk = junk.encode() if isinstance(junk, str) else junk
    damaged = TEAM.encode()[:at] + junk + TEAM.encode()[at + cut :]
    try:
        assert load(tmp_path_factory.mktemp("damage"), damaged).payload.mass > 0
    except dl.InputError as error:
        assert "team.yaml" in str(error)


def test_a_slightly_impossible_inertia_is_a_warning(tmp_path):
    with pytest.warns(dl.InputWarning, match="triangle inequality by 1.0%"):
        load(tmp_path, TEAM.replace("0.08, 0.08, 0.13", "1.43e-5, 1.43e-5, 2.89e-5"))


def test_the_same_checks_guard_python():
    with pytest.raises(dl.InputError, match="mass: must be positive"):
        dl.Payload(mass=0, box=[1, 1, 1])
    with pytest.raises(dl.InputError, match="k_x: must be finite"):
        dl.design_gains(paper()).replace(k_x=np.nan)
    with pytest.raises(dl.InputError, match=r"vehicles\[2\].mass: must be positive"):
        paper().with_keys({"vehicles[2].mass": -1})
    with pytest.raises(dl.InputError, match="period: must be positive"):
        dl.Plant(paper().team, period=0)


def test_z_down_turns_every_frame():
    J = [[0.2, 0.01, 0.02], [0.01, 0.25, 0.03], [0.02, 0.03, 0.3]]
    scenario = paper(payload__inertia=J, trajectory={"type": "hover", "heading_deg": 30})
    assert_allclose(scenario.disturbance.payload_moment, [-0.5, -0.1, 1.5])
    assert_allclose(scenario.vehicles[1].attachment, [-0.5, -0.4, 0.1])
    assert_allclose(scenario.payload.J[[0, 0, 1], [1, 2, 2]], [-0.01, -0.02, 0.03])
    assert scenario.trajectory.heading_deg == -30


def test_a_written_scenario_reads_back_equal(tmp_path):
    scenario = paper(name='"a": #b', payload__mass=1 / 3, vehicles__2__mass=1e-1)
    scenario = scenario.with_gains(dl.design_gains(scenario))
    assert load(tmp_path, scenario.to_yaml()) == scenario
    assert scenario.with_keys({}) == scenario
