"""`fly` answers a state in one compiled call, before its diagram has seen it."""

import re

import numpy as np
import pytest
from fault_campaign import fly
from faults import Fault
from helpers import ready_made

from drake_lift._hardware.fly.control_loop import ControlLoop
from drake_lift._hardware.transport.remote_team import CommandSender

CIRCLE = {"trajectory__ramp": 1.5, "control__rate": 125, "duration": 3, "lcm__hold_time": 1}
FILTERED = {"control__estimator": "kalman"}


def test_commands_go_before_the_supervisor_has_seen_a_step_and_again_if_it_takes_over(monkeypatch):
    order = []

    def noting(name):
        own = getattr(ControlLoop, name)

        def method(self, *arguments):
            result = own(self, *arguments)
            order.append(name[0] * (result is not False))
            return result

        monkeypatch.setattr(ControlLoop, name, method)

    for name in ("answer_at_once", "judge", "send_commands"):
        noting(name)
    logs, _ = fly(ready_made("triangle_circle", **CIRCLE), Fault("deaf", 2, 1.0), 3)
    assert logs["fly"].status == "unheeded"
    assert re.fullmatch("j+s(aj){120,}s(js)+", "".join(order))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        pytest.param(FILTERED | {"plant__links": "cable"}, marks=pytest.mark.slow),
        pytest.param(FILTERED | {"sensing__payload": "none"}, marks=pytest.mark.slow),
    ],
)
def test_they_are_those_of_the_diagram_and_wait_for_it_while_a_pose_is_doubted(monkeypatch, keys):
    sent, pairs, send, take = [], [], CommandSender.send, ControlLoop.take_states

    def sending(self, commands, *others, **options):
        sent.append(commands.copy())
        send(self, commands, *others, **options)

    def taking(self, **options):
        if (answered := take(self, **options)) is not None:
            pairs.append(
                (self.loop.context.get_time(), sent[-1], self.loop.read("commands").copy())
            )
        return answered

    monkeypatch.setattr(CommandSender, "send", sending)
    monkeypatch.setattr(ControlLoop, "take_states", taking)
    scenario = ready_made("triangle_circle", **CIRCLE | keys | {"duration": 2})
    logs, _ = fly(scenario, Fault("jump", 3, 1.5, 0.04), 2)
    times, at_once, of_the_diagram = map(np.array, zip(*pairs, strict=True))
    assert logs["fly"].status == "completed"
    assert len(times) > 200
    assert np.diff(times).max() > 0.03
    np.testing.assert_allclose(at_once, of_the_diagram, atol=1e-9)
