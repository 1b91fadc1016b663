"""cflib's own radio driver, with a dongle of ours that leads to the stand-ins."""

import contextlib
import socket
import threading
import time
import types

import pytest
from cflib.crtp import radiodriver
from gateway_rigs import rig_with

import drake_lift as dl
from drake_lift._hardware.gateway import preflight
from drake_lift._hardware.gateway.checklist import Grade
from drake_lift._hardware.gateway.equipment import open_connection, setups_of
from drake_lift._hardware.simulated_autopilots.crazyflie import Crazyflie
from drake_lift._hardware.simulated_autopilots.firmware import Airframe
from drake_lift._hardware.transport.network import LcmNetwork

pytestmark = [pytest.mark.usefixtures("own_network"), pytest.mark.slow]


class Dongle:
    """Each packet takes a `slot`, and its answer carries what the vehicle has to say."""

    version, slot, losses, opened = 5.0, 0.0005, 0, 0
    set_channel = set_address = set_data_rate = set_arc = close = staticmethod(lambda *_: None)

    def __init__(self, stack):
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.connect(("127.0.0.1", 19850))
        self._socket.setblocking(False)

    def open(self, number):
        self.opened += 1
        return self

    def send_packet(self, data):
        time.sleep(self.slot)
        answer = b""
        if is_lost := self.losses > 0:
            self.losses -= 1
        else:
            with contextlib.suppress(OSError):
                if data[0] != 0xFF:
                    self._socket.send(bytes(data))
                answer = self._socket.recv(64)
        return types.SimpleNamespace(ack=not is_lost, data=answer, retry=0, powerDet=False)


@pytest.fixture
def rig(request, monkeypatch):
    """Its parameter is the speed of the gateway's clock."""
    with contextlib.ExitStack() as stack:
        played, own = rig_with("crazyflie", mocap=None), LcmNetwork("memq://")
        network = LcmNetwork("memq://", request.param)
        airframe = Airframe(1, played.vehicles[0], 0.005, 9.81, False, False, False)
        vehicle, dongle = Crazyflie(airframe, dl.BodyState(), own, print), Dongle(stack)
        stack.callback(vehicle.close)
        is_over = threading.Event()

        def serve():
            while not is_over.is_set():
                vehicle.talk()
                own.wait(0.002)

        (thread := threading.Thread(target=serve)).start()
        stack.callback(thread.join)
        stack.callback(is_over.set)
        monkeypatch.setattr(radiodriver.RadioManager, "open", dongle.open)
        stated = played.with_keys({"vehicles[1].autopilot.connection": "radio://0/80/2M"})
        peer = open_connection(setups_of(stated, rehearse=False)[0], network, stack)

        def until(condition, chore=lambda: None):
            deadline = time.monotonic() + 60
            while not condition():
                assert time.monotonic() < deadline
                peer.tick()
                chore()
                time.sleep(0.005)

        until(lambda: peer.is_heard and peer.settings()[1])
        yield types.SimpleNamespace(
            peer=peer, vehicle=vehicle, dongle=dongle, network=network, until=until
        )


@pytest.mark.parametrize("rig", [0.02], indirect=True)  # No gap is long, however busy the computer.
def test_a_crazyflie_keeps_its_thrust_through_a_gap_and_through_a_new_link(rig):
    peer, vehicle, thrusts = rig.peer, rig.vehicle, []
    rig.until(lambda: peer.is_armed, lambda: peer.arm(True))
    rig.until(lambda: vehicle._thrust, lambda: peer.follow(dl.Command(0.4)))
    usual = vehicle._set
    vehicle._set = lambda *own: (thrusts.append(own[3]), usual(*own))

    rig.dongle.losses = 300
    rig.until(lambda: not rig.dongle.losses, lambda: peer.follow(dl.Command(0.4)))
    assert rig.dongle.opened == 1

    peer._radio.cf.link.link_error_callback("Too many packets lost")
    rig.until(lambda: rig.dongle.opened == 2 and peer._radio.is_connected)
    count = len(thrusts)
    rig.until(lambda: len(thrusts) > count + 5, lambda: peer.follow(dl.Command(0.4)))
    assert min(thrusts) > 30_000


@pytest.mark.parametrize("rig", [0.2], indirect=True)
def test_a_radio_that_carries_too_few_packets_is_measured_and_refused(rig):
    rig.dongle.slot = 5 / 40  # 40 packets a second, on the gateway's clock.
    pinging = preflight._pinged([rig.peer], rig.network)
    try:
        rig.until(lambda: next(pinging))
    except StopIteration as end:
        item = preflight._timing(rig.peer, end.value, 0.012)
    assert item.grade == Grade.FAIL
    assert "add a radio" in item.advice
