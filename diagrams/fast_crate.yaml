description: "Three 1.2 kg PX4 vehicles, seen 20 ms late, swing a crate round an eight at 6 m/s²"
duration: 25

payload: {mass: 1.5, box: [0.8, 0.6, 0.3]}

vehicle_defaults:
  mass: 1.2
  inertia: [0.012, 0.012, 0.022]
  arm_length: 0.18
  max_thrust: 32
  motor_lag: 0.04
  link_length: 1.3
  hook: [0, 0, -0.05]
  autopilot: {type: px4, attitude_gain: 6.5}
vehicles:
  - attachment: [0.4, 0.0, 0.15]
  - attachment: [-0.4, 0.3, 0.15]
  - attachment: [-0.4, -0.3, 0.15]

control: {rate: 100}
lcm: {command_level: attitude}

sensing:  # Motion capture.
  delay: 0.02
  position_noise: 0.0005
  velocity_noise: 0.01
  attitude_noise: 0.003
  rate_noise: 0.02

trajectory:
  type: sinusoid
  center: [0, 0, 2]
  amplitude: [4, 1.8, 0]
  frequency: [0.14, 0.28, 0]
  ramp: 6
