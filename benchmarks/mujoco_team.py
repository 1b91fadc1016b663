"""A laboratory in MuJoCo, which `fly --lockstep` flies over LCM.

Its physics, its autopilot and its sensors share no code with the package. Cables are tendons with a
limit, drag is linear, and motion capture gives whole poses late, the vehicles' attitudes too.
"""

import time
from collections import deque

import lcm
import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift.lcmtypes import body_state_t, vehicle_command_t

STEP = 0.001


def _words(values) -> str:
    return " ".join(map(str, np.ravel(values)))


def _model(keys: dict, poses: np.ndarray) -> mujoco.MjModel:
    truth, load = keys["truth"], keys["payload"]
    mass, box = load["mass"] * truth["payload_mass_scale"], np.array(load["box"])
    sites, bodies, tendons = "", "", ""
    for i, vehicle in enumerate(keys["vehicles"]):
        scale = truth["vehicle_mass_scale"][i]
        length = vehicle["link_length"] * truth["link_length_scale"][i]
        sites += f'<site name="a{i}" pos="{_words(vehicle["attachment"])}"/>'
        bodies += f"""<body pos="{_words(poses[i + 1, :3])}" quat="{_words(poses[i + 1, 3:])}">
            <freejoint/><site name="h{i}" pos="{_words(vehicle.get("hook", [0, 0, 0]))}"/>
            <inertial pos="0 0 0" mass="{vehicle["mass"] * scale}"
                      diaginertia="{_words(scale * np.array(vehicle["inertia"]))}"/></body>"""
        tendons += f"""<spatial limited="true" range="0 {length}" solreflimit="0.01 1">
            <site site="a{i}"/><site site="h{i}"/></spatial>"""
    return mujoco.MjModel.from_xml_string(f"""<mujoco><option timestep="{STEP}"/><worldbody>
        <body pos="{_words(poses[0, :3])}"><freejoint/>{sites}
            <inertial pos="{_words(truth["payload_center_of_mass"])}" mass="{mass}"
                      diaginertia="{_words(mass / 12 * (box @ box - box * box))}"/></body>
        {bodies}</worldbody><tendon>{tendons}</tendon></mujoco>""")


class Laboratory:
    """`keys` are a scenario's, as plain data. `poses` are where the bodies start."""

    def __init__(self, keys: dict, poses: np.ndarray, wind: tuple[float, float]) -> None:
        self.keys, self.wind, self.model = keys, wind, _model(keys, poses)
        self.data, self.rng = mujoco.MjData(self.model), np.random.default_rng(keys["seed"])
        self.count = len(keys["vehicles"])
        self.integrals, self.wrenches = np.zeros((self.count, 3)), None
        late = round(keys["sensing"]["delay"] / STEP)
        self.past = deque([poses] * (late + 1), maxlen=late + 1)

    def measured(self) -> np.ndarray:
        sensing, poses = self.keys["sensing"], self.past[0]
        moves, turns = self.rng.normal(size=(2, len(poses), 3))
        attitudes = Rotation.from_quat(poses[:, 3:], scalar_first=True)
        attitudes = attitudes * Rotation.from_rotvec(sensing["attitude_noise"] * turns)
        positions = poses[:, :3] + sensing["position_noise"] * moves
        return np.hstack([positions, attitudes.as_quat(scalar_first=True)])

    def _asked(self, commands: list) -> np.ndarray:
        """Each autopilot's thrust and moment: attitude P into rate PI, with no feed-forward."""
        rows, rates = [], self.data.qvel.reshape(-1, 6)[1:, 3:]
        for i, (vehicle, command) in enumerate(zip(self.keys["vehicles"], commands, strict=True)):
            error, gains = np.zeros(3), vehicle["autopilot"]
            mujoco.mju_subQuat(error, np.array(command.quaternion), self.past[-1][i + 1, 3:].copy())
            slip = np.clip(gains["attitude_gain"] * error, -3.8, 3.8) - rates[i]
            self.integrals[i] += STEP * gains["rate_integral"] * slip
            turning = gains["rate_gain"] * (slip + self.integrals[i])
            rows.append(
                [np.clip(command.thrust, 0, vehicle["max_thrust"]), *turning * vehicle["inertia"]]
            )
        return np.array(rows) * np.array(self.keys["truth"]["thrust_scale"])[:, None]

    def step(self, commands: list) -> None:
        asked, data = self._asked(commands), self.data
        lags = np.array([[vehicle["motor_lag"]] for vehicle in self.keys["vehicles"]])
        if self.wrenches is None:
            self.wrenches = asked * [1, 0, 0, 0]
        self.wrenches += STEP / lags * (asked - self.wrenches)
        mujoco.mj_step1(self.model, data)
        (speed, drag), R = self.wind, data.xmat[2:].reshape(-1, 3, 3)
        data.xfrc_applied[1:, :3] = drag * ([speed, 0, 0] - data.qvel.reshape(-1, 6)[:, :3])
        data.xfrc_applied[2:, :3] += self.wrenches[:, :1] * R[:, :, 2]
        data.xfrc_applied[2:, 3:] = np.einsum("vij,vj->vi", R, self.wrenches[:, 1:])
        mujoco.mj_step2(self.model, data)
        self.past.append(data.qpos.reshape(-1, 7).copy())

    def fly(self, url: str) -> np.ndarray:
        """The payload's true position at each control step, for as long as `fly` answers."""
        network, commands, flown = lcm.LCM(url), {}, []
        names = ["PAYLOAD", *(f"VEHICLE_{i + 1}" for i in range(self.count))]
        network.subscribe(
            "LIFT_.*_COMMAND",
            lambda at, data: commands.update({at: vehicle_command_t.decode(data)}),
        )
        period, sequence = 1 / self.keys["control"]["rate"], 0
        for k in range(round(self.keys["duration"] / period) + 1):
            utime, poses = round(1e6 * k * period), self.measured()
            deadline = time.monotonic() + (5 if k else 300)
            while not self._has(commands, utime):
                if time.monotonic() > deadline:
                    return np.array(flown)
                sequence += 1
                for name, pose in zip(names, poses, strict=True):
                    state = body_state_t()
                    state.utime, state.sequence = utime, sequence
                    state.position, state.quaternion = pose[:3], pose[3:]
                    if name != "PAYLOAD" or self.keys["sensing"].get("payload") != "none":
                        network.publish(f"LIFT_{name}_STATE", state.encode())
                while not self._has(commands, utime) and network.handle_timeout(50):
                    pass
            flown.append(self.past[-1][0, :3])
            for _ in range(round(period / STEP)):
                self.step([commands[f"LIFT_{name}_COMMAND"] for name in names[1:]])
        return np.array(flown)

    def _has(self, commands: dict, utime: int) -> bool:
        return sum(command.state_utime == utime for command in commands.values()) == self.count
