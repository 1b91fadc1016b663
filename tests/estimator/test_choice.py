"""When the filter is used, and what `check` says of it."""

import pytest
from helpers import paper, ready_made

import drake_lift as dl


@pytest.mark.parametrize(
    ("keys", "filtered"),
    [
        ({}, False),
        ({"control.estimator": "kalman"}, True),
        ({"sensing.position_noise": 0.001}, True),
        ({"sensing.payload": "none"}, True),
        ({"sensing.position_noise": 0.001, "control.estimator": "none"}, False),
        ({"sensing.position_noise": 0.001, "control.adaptive": False}, False),
        ({"sensing.position_noise": 0.001, "control.regressors": ["constant", "drag"]}, False),
    ],
)
def test_auto_filters_imperfect_hardware(keys, filtered):
    scenario = paper(**keys)
    gains = dl.design_gains(scenario)
    assert gains.filtered == dl.design_gains(scenario.with_gains(gains)).filtered == filtered


def test_a_complete_set_of_gains_without_the_filter_stays_without():
    gains = dl.design_gains(paper()).model_dump(exclude={"filtered"})
    assert not dl.design_gains(paper(control__gains=gains, sensing__delay=0.002)).filtered


def test_a_large_team_does_without_and_says_so():
    places = [[x, y, 0.1] for x in (-3, -1, 1, 3, 5) for y in (-1, 1)]
    vehicles = [{"attachment": [x - 1, y, z]} for x, y, z in places]
    scenario = paper(vehicles=vehicles, payload__box=[8, 2, 0.2], sensing__position_noise=1e-4)
    with pytest.warns(dl.InputWarning, match="so this team flies without it"):
        assert not dl.design_gains(scenario).filtered


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"control.estimator": "kalman", "control.rate": "continuous"}, "for the estimator"),
        ({"control.estimator": "none", "sensing.payload": "none"}, "has no sensor"),
        ({"sensing.payload": "nothing"}, "sensing.payload: must hold keys and values, or be none"),
        ({"sensing.payload.dlay": 1}, "sensing.payload.dlay: unknown key"),
    ],
)
def test_contradictions_are_refused(keys, message):
    with pytest.raises(dl.InputError, match=message):
        paper(**keys)


def test_check_says_when_the_pose_cannot_be_observed():
    assert dl.check(ready_made("narrow_crate", sensing__payload="none"), quick=True).feasible
    assert "cannot be observed" in dl.check(ready_made("bar", sensing__payload="none")).problems[0]


def test_the_sensors_never_show_an_unseen_payload():
    scenario = paper(sensing__payload="none")
    team = dl.make_team(scenario)
    context = team.CreateDefaultContext()
    state = team.GetSubsystemByName("plant").GetMyContextFromRoot(context)
    state.get_mutable_discrete_state_vector().SetAtIndex(0, 7.0)
    true, measured = (
        team.GetOutputPort(k).Eval(context)[0] for k in ("team_state", "measured_state")
    )
    assert true == 7.0
    assert measured == scenario.initial_state.payload.position[0]
