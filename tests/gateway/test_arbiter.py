"""Who flies a vehicle, when its autopilot answers late and a pilot has a hand in it."""

import types

import pytest

import drake_lift as dl
from drake_lift._hardware.gateway.arbiter import Arbiter, Intent, Phase
from drake_lift._hardware.gateway.connection import Authority

WAITING, FLYING = Intent(True, True, True), Intent(True, True)
ARMING = WAITING._replace(arms=True)


class Vehicle:
    """It does as it is asked after `delay` seconds."""

    STREAM_FIRST, SPOOL_UP = 1.0, 2.5
    setup = types.SimpleNamespace(name="vehicle 1", own_weight=10.0)
    is_heard = is_sure = True
    needs_no_arming = is_failing_safe = was_cut_off = False
    refusal = remark = ""

    def __init__(self, authority, *, flying, delay=0.02):
        self.authority, self.is_armed, self.is_aloft = authority, flying, flying
        self.now, self.asked, self.idles = 0.0, [], []
        self._delay, self._coming = delay, []
        self.arbiter = Arbiter(self, Authority.HOLD, print)

    mode = property(lambda self: self.authority.name)

    def _later(self, name, value):
        self.asked.append(value)
        self._coming.append((self.now + self._delay, name, value))

    def ask_for(self, authority):
        self._later("authority", authority)

    def arm(self, on):
        self._later("is_armed", on)

    def follow(self, command):
        pass

    def stand_by(self, *, idle):
        self.idles.append(idle)

    def tick(self):
        while self._coming and self._coming[0][0] <= self.now:
            setattr(self, *self._coming.pop(0)[1:])

    def run(self, seconds, intent, *, commanded=False):
        self.asked.clear()
        for _ in range(round(100 * seconds)):
            self.now += 0.01
            if commanded:
                self.arbiter.obey(dl.Command(12.0), 0.2, self.now)
            self.arbiter.tick(intent, self.now)
        return self.asked


@pytest.mark.parametrize("gap", [0.22, 0.4, 0.9])
def test_its_own_late_answer_is_not_taken_for_a_pilot(gap):
    vehicle = Vehicle(Authority.OURS, flying=True, delay=0.3)
    vehicle.run(2, FLYING, commanded=True)
    assert Authority.HOLD in vehicle.run(gap, FLYING)
    vehicle.run(4, FLYING, commanded=True)
    assert vehicle.arbiter.phase == Phase.FOLLOWING
    assert vehicle.authority == Authority.OURS


def test_nothing_is_armed_without_the_word_and_an_unused_arming_is_undone():
    vehicle = Vehicle(Authority.OTHER, flying=False)
    assert vehicle.run(2, FLYING, commanded=True) == []
    assert vehicle.run(3, WAITING) == []
    vehicle.run(1, ARMING)
    assert vehicle.is_armed
    assert vehicle.authority == Authority.OURS
    assert all(vehicle.idles)
    vehicle.run(2, WAITING)
    assert not vehicle.is_armed


@pytest.mark.parametrize("abort", [("authority", Authority.OTHER), ("is_armed", False)])
def test_a_pilot_can_abort_the_arming(abort):
    vehicle = Vehicle(Authority.OTHER, flying=False)
    vehicle.run(2, ARMING)
    setattr(vehicle, *abort)
    assert vehicle.run(3, ARMING) == []
    assert vehicle.run(1, FLYING, commanded=True) == []


def test_a_pilots_vehicle_is_taken_only_on_a_word_that_is_fresh():
    vehicle = Vehicle(Authority.OTHER, flying=True)
    vehicle.run(0.1, ARMING)
    vehicle.run(2, WAITING)
    assert vehicle.run(2, FLYING, commanded=True) == []
    vehicle.run(0.1, ARMING)
    vehicle.run(1, FLYING, commanded=True)
    assert vehicle.arbiter.phase == Phase.FOLLOWING
    assert not any(vehicle.idles)


def test_a_vehicle_that_will_not_hold_is_landed():
    vehicle = Vehicle(Authority.OURS, flying=True, delay=9)
    vehicle.run(1, FLYING, commanded=True)
    asked = vehicle.run(2, FLYING)
    assert asked[0] == Authority.HOLD
    assert asked[-1] == Authority.LAND
    assert vehicle.idles == [False]


def test_no_thrust_is_guessed_before_it_is_known_to_be_on_the_ground():
    vehicle = Vehicle(Authority.OURS, flying=True)
    vehicle.is_sure = vehicle.is_aloft = False
    assert vehicle.run(1, WAITING) == []
    assert vehicle.idles == []
