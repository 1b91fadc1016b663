version: 2
name: narrow_crate
description: "Three 1.2 kg PX4 vehicles lean their links apart over a narrow crate"
frame: z_up
duration: 0.5
gravity: 9.81
log_rate: 10.0
seed: 0
takeoff: false
payload:
  mass: 1.5
  box: [0.4, 0.3, 0.3]
vehicles:
  - attachment: [0.2, 0.0, 0.15]
    mass: 1.2
    inertia: [0.012, 0.012, 0.022]
    link_length: 1.2
    max_thrust: 32.0
    motor_lag: 0.04
    arm_length: 0.18
    autopilot:
      type: "px4"
      attitude_gain: 4.0
      rate_gain: 25.0
      rate_integral: 1.33
      feedforward: false
      thrust_curve: 0.0
  - attachment: [-0.2, 0.15, 0.15]
    mass: 1.2
    inertia: [0.012, 0.012, 0.022]
    link_length: 1.2
    max_thrust: 32.0
    motor_lag: 0.04
    arm_length: 0.18
    autopilot:
      type: "px4"
      attitude_gain: 4.0
      rate_gain: 25.0
      rate_integral: 1.33
      feedforward: false
      thrust_curve: 0.0
  - attachment: [-0.2, -0.15, 0.15]
    mass: 1.2
    inertia: [0.012, 0.012, 0.022]
    link_length: 1.2
    max_thrust: 32.0
    motor_lag: 0.04
    arm_length: 0.18
    autopilot:
      type: "px4"
      attitude_gain: 4.0
      rate_gain: 25.0
      rate_integral: 1.33
      feedforward: false
      thrust_curve: 0.0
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
    - position: [0.0, 0.0, 1.0]
    - position: [2.0, 0.0, 1.5]
    - position: [2.0, 2.0, 1.0]
initial: {}
disturbance:
  payload_force: [0.0, 0.0, 0.0]
  payload_moment: [0.0, 0.0, 0.0]
  vehicle_force: [0.0, 0.0, 0.0]
  vehicle_moment: [0.0, 0.0, 0.0]
truth:
  payload_mass_scale: 1.0
  thrust_scale: 1.0
  vehicle_mass_scale: 1.0
  link_length_scale: 1.0
control:
  rate: 100.0
  adaptive: true
  regressors: [constant]
  allocation: auto
  estimator: auto
  gains:
    k_x: 4.905
    k_v: 2.8592
    k_R0: [0.2943, 0.40875, 0.10219]
    k_Omega0: [0.090065, 0.12509, 0.062545]
    k_q: 4.84
    k_omega: 2.948
    prediction: 1.0
    c_x: 4.0
    c_R: 4.0
    c_q: 0.0
    h_x0: 0.0
    h_R0: [0.0, 0.0, 0.0]
    h_xi: 0.0
    w_x: 0.0
    w_R: 0.0
    B_x0: 50.031
    B_R0: 14.586
    B_xi: 11.772
    k_R: 2.0
    l_R: 0.05
    k_s: 0.126
    l_s: 0.00031305
    r: 0.5
    B_delta: 0.00063
    h_Ri: 0.1
    B_Ri: 2.119
    eps_s: 0.05
    eps_R: 0.01
    filter_bandwidth: 16.0
    attitude_feedforward: 0.0
    aligned_links: true
    anticipation: 0.0
    least_pull: 0.1
    gentle_start: true
    max_error: 0.48
    max_height_error: 0.18
    max_turn: 0.4
    slack_tolerance: 0.03
    payload_delay: 0.015
    vehicle_delay: 0.015
    payload_hold: 0.0
    vehicle_hold: 0.0
    thrust_lead: 0.045
    tilt_lead: 0.25
    tilt_curvature: 0.01
    hook_lead: 0.0
    observer_bandwidth: 2.8592
    correction:
      -   - [0.40327, -0.18664, -0.84231, -2.8941, 0.081016, 0.32495, -1.3475, -2.1076, -0.54871, 0.29111, -2.4628, -0.43771, 1.2087, 7.6408, 1.0321, -4.2799, 26.779, -2.97, 5.9366, 0.4074, -9.8412, -0.072493, 0.35899, -0.046146]
          - [-0.22331, -9.5491, -0.50188, -0.50061, -4.7423, -0.69092, 3.8666, 2.5527, -2.0119, 2.9191, 0.094934, -5.3327, -2.2656, -6.9447, -1.794, 0.64852, -6.6053, 1.5942, -0.25479, 8.1232, 2.471, -12.299, 0.12272, 0.10567]
          - [-0.94257, -0.96861, -12.062, -0.16352, 0.036742, -7.5009, -2.129, 7.1887, 1.3745, -0.30455, 2.0918, 0.34516, -27.437, -0.78063, 11.134, 3.2671, 3.447, 0.66232, 0.37721, -0.82347, -0.73869, -0.73155, -0.1314, -0.0067365]
      -   - [-1.9979, -3.6311, -1.1228, -0.74623, -1.9201, -0.40379, 0.3029, -3.4097, 7.5208, 0.67663, -1.8596, 3.782, -0.3203, -1.1865, -1.4011, 4.9839, 0.38003, 0.71984, 1.2707, 0.087094, -6.9677, 1.258, -0.24918, 0.016205]
          - [0.22167, -3.0244, 0.34525, -0.077215, -4.0507, -0.21566, 11.342, -2.1922, -1.1229, 5.4715, -0.85375, 1.0009, -0.38423, 6.3185, 0.38786, -1.5215, -2.0091, -2.894, -1.4319, 1.0141, 0.59422, -3.0922, 0.088112, 0.065525]
          - [-1.0908, 0.46922, -7.7563, -2.0165, -3.5385, -4.446, -8.5634, -10.281, 3.5599, -3.1699, -2.5649, 1.349, -11.028, -1.7516, -11.44, -3.6512, -14.111, 4.4202, -0.20086, -1.564, 6.7518, -10.119, 0.2274, -0.53333]
      -   - [-1.6345, 4.66, -0.52682, -0.70525, 2.0893, -0.20528, -1.0343, -1.6379, -7.4926, -0.31689, -1.832, -3.9953, 0.18884, 0.53469, 0.69169, -4.9311, 1.9188, -0.53779, 1.2801, -0.013526, -6.3841, -2.3934, -0.23971, 0.23566]
          - [0.47806, -2.1172, 0.58202, 0.47573, -4.6315, 0.44423, 13.793, 0.015441, -1.3436, 5.5406, 0.39904, 1.4413, 2.3072, 8.9874, -0.65449, -2.8154, 3.4454, -2.4549, 1.4888, 0.96616, -1.0713, -5.1824, -0.12734, -0.26655]
          - [-1.8154, 1.7589, -7.8727, -1.6701, 4.9518, -4.4431, 9.0659, -8.1309, -5.2114, 2.0145, -2.9072, -1.5067, -14.896, 0.22224, -8.1372, 1.654, -16.402, -4.006, 0.053701, 1.4141, 6.5577, 11.769, 0.075311, 0.58631]
    filtered: true
sensing:
  delay: 0.015
  position_noise: 0.001
  velocity_noise: 0.02
  attitude_noise: 0.005
  rate_noise: 0.02
plant:
  model: full
  links: rigid
  ground: false
  objects: []
lcm:
  command_level: attitude
  poses_only: false
  latency: 0.012
  stale_after: 0.25
  valid_for: 0.2
  hold_time: 3.0
  fence: 3.0
  start: auto
  on_fault: hold
cones: []
