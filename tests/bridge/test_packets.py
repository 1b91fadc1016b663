"""The quick packing of states and commands, against the classes that lcm-gen has made."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import drake_lift as dl
from drake_lift._hardware.transport.messages import message_of
from drake_lift._hardware.transport.packets import QUATERNION, Packet, unpacked
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

WHOLE, REAL = st.integers(-(2**63), 2**63 - 1), st.floats(allow_nan=False, allow_infinity=False)


@given(st.lists(REAL, min_size=11, max_size=11), WHOLE, WHOLE, WHOLE, REAL)
def test_a_command_has_the_generated_bytes(values, sequence, utime, state_utime, valid_for):
    own = {"sequence": sequence, "utime": utime, "state_utime": state_utime, "valid_for": valid_for}
    message, packet = message_of(vehicle_command_t, np.array(values), **own), Packet(values, **own)
    assert packet.encode() == message.encode()
    assert unpacked(vehicle_command_t, message.encode()) == packet
    assert values[QUATERNION[vehicle_command_t]] == message.quaternion
    assert unpacked(body_state_t, message.encode()) is None


@given(st.lists(REAL, min_size=13, max_size=13), WHOLE, WHOLE, st.booleans(), st.booleans())
def test_a_state_is_read_as_it_was_generated(values, sequence, utime, moves, turns):
    own = {"sequence": sequence, "utime": utime}
    own |= {"has_velocity": moves, "has_angular_velocity": turns}
    data = (message := message_of(body_state_t, np.array(values), **own)).encode()
    state = dl.BodyState.from_vector(np.array(values))
    claimed = [*values[:7], *(state.velocity * moves), *(state.angular_velocity * turns)]
    assert (packet := unpacked(body_state_t, data)) == Packet(claimed, **own)
    assert (packet.position, packet.quaternion) == (message.position, message.quaternion)
    assert unpacked(body_state_t, data + b"0") is unpacked(body_state_t, data[:-1]) is None
