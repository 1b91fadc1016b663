description: "Three 1.2 kg PX4 vehicles lean their links apart over a narrow crate"
duration: 20

payload: {mass: 1.5, box: [0.4, 0.3, 0.3]}

vehicle_defaults:
  mass: 1.2
  inertia: [0.012, 0.012, 0.022]
  arm_length: 0.18
  max_thrust: 32
  motor_lag: 0.04
  link_length: 1.2
  autopilot: px4
vehicles:
  - attachment: [0.2, 0.0, 0.15]
  - attachment: [-0.2, 0.15, 0.15]
  - attachment: [-0.2, -0.15, 0.15]

control: {rate: 100}
lcm: {command_level: attitude}

sensing:  # Motion capture.
  delay: 0.015
  position_noise: 0.001
  velocity_noise: 0.02
  attitude_noise: 0.005
  rate_noise: 0.02

trajectory:
  type: waypoints
  points: [[0, 0, 1], [2, 0, 1.5], [2, 2, 1]]
