description: "Four 6 kg ArduPilot vehicles carry 10 kg on 5 m links, in a gusty wind of 6 m/s"
duration: 40

payload: {mass: 10, box: [0.8, 0.8, 0.5]}

vehicle_defaults:
  mass: 6
  inertia: [0.25, 0.25, 0.45]
  arm_length: 0.45
  max_thrust: 150
  motor_lag: 0.08
  link_length: 5
  autopilot: {type: ardupilot, rate_gain: 12}  # Softer than usual, for these slow rotors.
vehicles:
  - attachment: [0.4, 0.4, 0.25]
  - attachment: [-0.4, 0.4, 0.25]
  - attachment: [-0.4, -0.4, 0.25]
  - attachment: [0.4, -0.4, 0.25]

control: {rate: 200, min_separation: 3}
lcm: {command_level: attitude}

sensing:  # Corrected satellite positions.
  delay: 0.05
  position_noise: 0.02
  velocity_noise: 0.05
  attitude_noise: 0.01
  rate_noise: 0.02

wind: {velocity: [6, 0, 0], gust: 1.5}

trajectory:
  type: waypoints
  points: [[0, 0, 5], [20, 0, 10], [20, 20, 5]]
