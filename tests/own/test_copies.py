"""A copy of a scenario starts from what was stated, and derives the rest again."""

import pytest
from helpers import ready_made

import drake_lift as dl
from drake_lift._scenario.files import ready_made as shipped

HOVER = {"type": "hover", "position": [0, 0, 1]}


@pytest.fixture(scope="module")
def mission():
    return ready_made("pick_and_place", trajectory=HOVER, duration=5)


@pytest.mark.parametrize("name", shipped())
def test_copying_twice_changes_nothing(name):
    scenario = dl.load_scenario(name)
    assert scenario.replace().with_keys({}).replace().to_yaml() == scenario.to_yaml()


def test_a_hover_mission_keeps_its_length(mission):
    copy = mission
    for _ in range(3):
        copy = copy.replace(trajectory=HOVER)
    assert copy.duration == mission.duration


def test_a_section_that_is_handed_back_brings_nothing_derived(mission):
    assert mission.replace(trajectory=mission.trajectory).duration == mission.duration
    assert (
        mission.replace(trajectory=mission.trajectory.replace(ramp=0)).duration == mission.duration
    )


def test_replace_and_with_keys_agree_on_the_duration(mission):
    assert mission.replace(duration=8).duration == pytest.approx(mission.duration + 3)
    assert mission.with_keys({"duration": 8}).duration == pytest.approx(mission.duration + 3)


def test_the_links_follow_from_the_copys_own_keys():
    rigid = ready_made("triangle_circle")
    grounded = rigid.replace(plant=rigid.plant.replace(ground=True))
    assert grounded.plant.links == "cable"
    assert grounded.replace(plant=grounded.plant.replace(ground=False)).plant.links == "rigid"


def test_gains_do_not_pin_the_duration_of_a_path():
    path = {"type": "waypoints", "points": [[0, 0, 1], [1, 0, 1]]}
    short = ready_made("pick_and_place", trajectory=path)
    further = path | {"points": [[0, 0, 1], [5, 0, 1]]}
    flown = short.with_gains(dl.design_gains(short))
    assert flown.replace(trajectory=further).duration == short.replace(trajectory=further).duration
    assert flown.replace(trajectory=further).duration > short.duration
