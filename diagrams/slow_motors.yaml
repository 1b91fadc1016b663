description: "Three Crazyflies, with their own autopilots and 60 ms motors, carry 10 g"
duration: 20

payload: {mass: 0.010, inertia: [2.7e-6, 2.7e-6, 5.3e-6]}

vehicle_defaults:
  mass: 0.034
  inertia: [1.66e-5, 1.66e-5, 2.93e-5]
  arm_length: 0.046
  max_thrust: 0.57
  motor_lag: 0.06
  link_length: 0.5
  autopilot: crazyflie
vehicles:
  - attachment: [0.046, 0, 0]
  - attachment: [-0.023, 0.04, 0]
  - attachment: [-0.023, -0.04, 0]

lcm: {command_level: attitude}

sensing:  # Motion capture.
  delay: 0.005
  position_noise: 0.0005
  velocity_noise: 0.01
  attitude_noise: 0.005
  rate_noise: 0.02

trajectory:
  type: waypoints
  points: [[0, 0, 0.5], [1, 0, 1], [1, 1, 0.5]]
