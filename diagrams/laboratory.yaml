description: "Three PX4 vehicles lift a crate under motion capture, through the gateway"
takeoff: true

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
  - {attachment: [0.4, 0, 0.15], autopilot: {connection: "udpin:127.0.0.1:14540"}}
  - {attachment: [-0.4, 0.3, 0.15], autopilot: {connection: "udpin:127.0.0.1:14541"}}
  - {attachment: [-0.4, -0.3, 0.15], autopilot: {connection: "udpin:127.0.0.1:14542"}}

# These addresses are those of a rehearsal. Put in your own.
mocap:
  type: optitrack
  hostname: 127.0.0.1
  frame: y_up
  payload: {name: crate, offset: [0, 0, 0.15]}
  vehicles: [red, green, blue]

sensing: {delay: 0.015, position_noise: 0.0005, attitude_noise: 0.003}
control: {rate: 100}
lcm: {command_level: attitude, poses_only: true, start: on_command}
room: {min: [-3, -3, 0], max: [4.5, 3.5, 3.5]}

# What a rehearsal gets wrong, as a real rig would.
truth: {payload_mass_scale: 1.1, thrust_scale: [1.05, 0.95, 1.0]}

trajectory:
  type: waypoints
  max_speed: 1
  points: [[0, 0, 0.8], [1.5, 0.5, 0.8]]
