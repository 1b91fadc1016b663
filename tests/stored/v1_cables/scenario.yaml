version: 1
name: figure_eight
description: "The paper's example: three vehicles carry a box round a figure-eight, disturbed"
frame: z_up
duration: 1.0
gravity: 9.81
log_rate: 5.0
seed: 0
takeoff: false
payload:
  mass: 1.5
  box: [1.0, 0.8, 0.2]
vehicles:
  - attachment: [0.5, 0.0, 0.1]
    mass: 0.755
    inertia: [0.082, 0.0845, 0.1377]
    link_length: 1.0
    motor_lag: 0.0
  - attachment: [-0.5, -0.4, 0.1]
    mass: 0.755
    inertia: [0.082, 0.0845, 0.1377]
    link_length: 1.0
    motor_lag: 0.0
  - attachment: [-0.5, 0.4, 0.1]
    mass: 0.755
    inertia: [0.082, 0.0845, 0.1377]
    link_length: 1.0
    motor_lag: 0.0
trajectory:
  type: sinusoid
  heading: tangent
  ramp: 0.0
  time_scale: 1.0
  offset: [0.0, 0.0, 0.0]
  center: [0.0, 0.0, 0.5]
  amplitude: [1.2, -4.2, 0.0]
  frequency: [0.1, 0.05, 0.0]
  phase_deg: [0.0, 90.0, 0.0]
initial:
  position: [1.0, -4.8, 0.0]
disturbance:
  payload_force: [1.0, -3.0, 2.5]
  payload_moment: [-0.5, -0.1, 1.5]
  vehicle_force: [0.5, 0.2, -0.3]
  vehicle_moment: [0.2, -0.3, 0.7]
truth:
  payload_mass_scale: 1.0
control:
  rate: 500.0
  adaptive: true
  regressors: [constant]
  allocation: auto
  gains:
    k_x: 1.3456
    k_v: 2.0346
    k_R0: [3.6116, 4.1136, 2.073]
    k_Omega0: [0.76904, 1.015, 0.91918]
    k_q: 34.457
    k_omega: 5.5765
    prediction: 1.0
    c_x: 0.879
    c_R: 3.28
    c_q: 18.2
    h_x0: 13.927
    h_R0: [3.2577, 3.7105, 1.8699]
    h_xi: 0.18797
    w_x: 1.0899
    w_R: 1.2637
    B_x0: 36.935
    B_R0: 23.936
    B_xi: 7.4066
    k_R: 24.5
    l_R: 2.45
    k_s: 0.65436
    l_s: 0.098154
    r: 0.6
    B_delta: 0.5002
    h_Ri: 8.612
    B_Ri: 5.0609
    eps_s: 0.05
    eps_R: 0.005
    filter_bandwidth: 99.3
    attitude_feedforward: 0.899
sensing:
  delay: 0.0
  position_noise: 0.0
  velocity_noise: 0.0
  attitude_noise: 0.0
  rate_noise: 0.0
plant:
  model: full
  links: cable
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
cones:
  - position: [0.0, -2.7, -0.2]
    radius: 0.35
    height: 1.5
  - position: [0.0, 2.7, -0.2]
    radius: 0.35
    height: 1.5
