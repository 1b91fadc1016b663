"""The least that a laboratory's program must do to talk to `drake-lift fly`: URL [SECONDS].

It reports the paper's team, standing at its initial pose, and reads vehicle 1's commands. A real
program sends measured poses, and passes each command to an autopilot until that command expires.
"""

import sys
import time

import lcm

from drake_lift.lcmtypes import body_state_t, vehicle_command_t

POSITIONS = {
    "LIFT_PAYLOAD_STATE": (1.0, -4.8, 0.0),
    "LIFT_VEHICLE_1_STATE": (1.5, -4.8, 1.1),
    "LIFT_VEHICLE_2_STATE": (0.5, -5.2, 1.1),
    "LIFT_VEHICLE_3_STATE": (0.5, -4.4, 1.1),
}

network, received = lcm.LCM(sys.argv[1]), []
network.subscribe(
    "LIFT_VEHICLE_1_COMMAND", lambda _, data: received.append((time.monotonic(), data))
)

for sequence in range(1, int(100 * float(sys.argv[2] if len(sys.argv) > 2 else 30))):
    for channel, position in POSITIONS.items():
        state = body_state_t()  # has_velocity is false, so the controller estimates it.
        state.utime, state.sequence = time.time_ns() // 1000, sequence
        state.position, state.quaternion = position, (1, 0, 0, 0)
        network.publish(channel, state.encode())
    time.sleep(0.01)
    while network.handle_timeout(0):
        pass
    if received:
        arrival, command = received[-1][0], vehicle_command_t.decode(received[-1][1])
        if time.monotonic() - arrival > command.valid_for:
            print("The command has expired: hold position, or land")
            break
        print(
            f"thrust {command.thrust:.2f} N, attitude {[round(x, 3) for x in command.quaternion]}"
        )
