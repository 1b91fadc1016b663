version: 1
name: imperfect
description: "The paper's example with motor lag, and with late and noisy measurements"
frame: z_up
duration: 0.05
gravity: 9.81
log_rate: 100.0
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
    motor_lag: 0.025
  - attachment: [-0.5, -0.4, 0.1]
    mass: 0.755
    inertia: [0.082, 0.0845, 0.1377]
    link_length: 1.0
    motor_lag: 0.025
  - attachment: [-0.5, 0.4, 0.1]
    mass: 0.755
    inertia: [0.082, 0.0845, 0.1377]
    link_length: 1.0
    motor_lag: 0.025
trajectory:
  type: file
  ramp: 0.0
  time_scale: 1.0
  lead_in: wait
  offset: [0.0, 0.0, 0.0]
  path: "trajectory.txt"
  frame: z_down
  positions_only: false
  smoothing: 1.0
  max_speed: 2.0
  max_acceleration: 2.0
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
    k_x: 1.5625
    k_v: 2.1325
    k_R0: [1.033, 1.2815, 0.5649]
    k_Omega0: [0.39292, 0.54122, 0.46825]
    k_q: 22.658
    k_omega: 4.6648
    prediction: 1.0
    c_x: 1.28
    c_R: 0.748
    c_q: 4.95
    h_x0: 4.5
    h_R0: [1.4462, 1.7941, 0.79086]
    h_xi: 0.66773
    w_x: 0.34223
    w_R: 0.16916
    B_x0: 36.935
    B_R0: 23.936
    B_xi: 7.4066
    k_R: 6.48
    l_R: 0.648
    k_s: 1.886
    l_s: 0.2829
    r: 0.6
    B_delta: 0.037064
    h_Ri: 5.4385
    B_Ri: 5.0609
    eps_s: 0.05
    eps_R: 0.005
    filter_bandwidth: 34.3
    attitude_feedforward: 0.269
sensing:
  delay: 0.008
  position_noise: 0.001
  velocity_noise: 0.01
  attitude_noise: 0.002
  rate_noise: 0.01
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
cones:
  - position: [0.0, -2.7, -0.2]
    radius: 0.35
    height: 1.5
  - position: [0.0, 2.7, -0.2]
    radius: 0.35
    height: 1.5
