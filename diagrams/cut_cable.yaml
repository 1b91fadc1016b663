description: "Five PX4 vehicles carry a crate. One cable is cut, and the other four keep the load"
duration: 16

payload: {mass: 3.0, box: [1.1, 1.1, 0.4]}

vehicle_defaults:
  mass: 1.5
  inertia: [0.02, 0.02, 0.04]
  arm_length: 0.2
  max_thrust: 36
  motor_lag: 0.04
  link_length: 1.5
  autopilot: px4
vehicles:
  - {attachment: [0.5, 0, 0.2]}
  - {attachment: [0.155, 0.476, 0.2]}
  - {attachment: [-0.405, 0.294, 0.2]}
  - {attachment: [-0.405, -0.294, 0.2]}
  - {attachment: [0.155, -0.476, 0.2]}

sensing:
  delay: 0.02
  position_noise: 0.001
  velocity_noise: 0.02
  attitude_noise: 0.005
  rate_noise: 0.02
control: {rate: 100}
lcm: {command_level: attitude}
plant: {ground: true}

# The controller is told of neither.
truth: {payload_mass_scale: 1.1, thrust_scale: [1.03, 0.96, 1.0, 0.95, 1.02]}
events:
  - {at: 5, cut: 2}

trajectory:
  type: sinusoid
  center: [0, 0, 1.5]
  amplitude: [1.5, 0.6, 0]
  frequency: [0.06, 0.12, 0]
  ramp: 4
