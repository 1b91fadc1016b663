description: "Four PX4-like vehicles turn a 2 m ladder, line up for a 1 m doorway, and lay it on a table"
takeoff: true

payload: {mass: 1.2, box: [2.0, 0.4, 0.06]}

vehicle_defaults:
  mass: 0.9
  inertia: [0.006, 0.006, 0.011]
  arm_length: 0.15
  max_thrust: 22
  motor_lag: 0.04
  link_length: 1.2
  hook: [0, 0, -0.04]
  autopilot: px4
vehicles:
  - attachment: [0.9, 0.2, 0.03]
  - attachment: [-0.9, 0.2, 0.03]
  - attachment: [-0.9, -0.2, 0.03]
  - attachment: [0.9, -0.2, 0.03]

obstacles:
  - {name: the left wall, box: [0.12, 3, 2.6], position: [2.5, 2, 1.3]}
  - {name: the right wall, box: [0.12, 3, 2.6], position: [2.5, -2, 1.3]}
  - {name: the lintel, box: [0.12, 1, 0.5], position: [2.5, 0, 2.35]}
  - {name: the table, box: [0.8, 2.2, 0.75], position: [6, 0.8, 0.375], support: true}

trajectory:
  type: planned
  start: {position: [0, 0, 0], heading_deg: 90}  # Broadside to the doorway.
  goal: {position: [6, 0.8, 0.78], heading_deg: 90}
  bounds: {min: [-1, -2, 0], max: [7, 2, 1.5]}
  max_speed: 1.2

control: {rate: 100}
sensing: {delay: 0.015, position_noise: 0.0005, attitude_noise: 0.003}
lcm: {command_level: attitude, poses_only: true}
truth:
  payload_mass_scale: 1.1
  payload_center_of_mass: [0.03, 0.005, 0]
  thrust_scale: [0.96, 0.98, 0.95, 0.97]
  link_length_scale: [1.01, 0.99, 1, 1.015]
