version: 1
name: triangle_circle
description: "The triangle rig of the RotorTM simulator, on a circle of 1 m in 10 s"
frame: z_up
duration: 8.0
gravity: 9.81
log_rate: 1.0
seed: 0
takeoff: false
payload:
  mass: 0.278
  inertia: [0.00625, 0.00625, 0.01246]
vehicles:
  - attachment: [0.3083, 0.0, 0.01125]
    mass: 0.25
    inertia: [0.000601, 0.000589, 0.001076]
    link_length: 1.0
    max_thrust: 4.24
    motor_lag: 0.0
    arm_length: 0.1075
  - attachment: [-0.154, 0.267, 0.01125]
    mass: 0.25
    inertia: [0.000601, 0.000589, 0.001076]
    link_length: 1.0
    max_thrust: 4.24
    motor_lag: 0.0
    arm_length: 0.1075
  - attachment: [-0.154, -0.267, 0.01125]
    mass: 0.25
    inertia: [0.000601, 0.000589, 0.001076]
    link_length: 1.0
    max_thrust: 4.24
    motor_lag: 0.0
    arm_length: 0.1075
trajectory:
  type: waypoints
  ramp: 0.0
  time_scale: 1.0
  lead_in: wait
  offset: [0.0, 0.0, 0.0]
  positions_only: false
  smoothing: 1.0
  max_speed: 2.0
  max_acceleration: 2.0
  points:
    - position: [0.0, 0.0, 0.0]
    - position: [0.0, 0.0, 2.0]
    - position: [12.0, 0.0, 2.0]
    - position: [12.0, 0.0, 0.0]
initial: {}
disturbance:
  payload_force: [0.0, 0.0, 0.0]
  payload_moment: [0.0, 0.0, 0.0]
  vehicle_force: [0.0, 0.0, 0.0]
  vehicle_moment: [0.0, 0.0, 0.0]
truth:
  payload_mass_scale: 1.0
control:
  rate: 500.0
  adaptive: true
  regressors: [constant]
  allocation: auto
  gains:
    k_x: 1.3818
    k_v: 2.0517
    k_R0: [0.1037, 0.1037, 0.10004]
    k_Omega0: [0.035051, 0.035051, 0.049566]
    k_q: 31.987
    k_omega: 5.4026
    prediction: 1.0
    c_x: 0.93962
    c_R: 2.5232
    c_q: 14.445
    h_x0: 0.39147
    h_R0: [0.10113, 0.10113, 0.097557]
    h_xi: 0.025808
    w_x: 0.278
    w_R: 1.6861
    B_x0: 10.085
    B_R0: 3.1112
    B_xi: 2.4525
    k_R: 19.349
    l_R: 1.9349
    k_s: 0.0056715
    l_s: 0.00085073
    r: 0.6
    B_delta: 0.002264
    h_Ri: 0.048649
    B_Ri: 0.26364
    eps_s: 0.05
    eps_R: 0.005
    filter_bandwidth: 82.229
    attitude_feedforward: 0.72572
sensing:
  delay: 0.0
  position_noise: 0.0
  velocity_noise: 0.0
  attitude_noise: 0.0
  rate_noise: 0.0
plant:
  model: full
  links: rigid
  ground: false
  objects: []
lcm:
  command_level: moment
  poses_only: false
  latency: 0.012
  stale_after: 0.25
  valid_for: 0.2
  hold_time: 3.0
  fence: 3.0
cones: []
