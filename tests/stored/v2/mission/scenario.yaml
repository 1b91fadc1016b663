version: 2
name: laboratory
description: "Three PX4 vehicles lift a crate under motion capture, through the gateway"
frame: z_up
duration: 0.3
gravity: 9.81
log_rate: 20.0
seed: 0
takeoff: true
payload:
  mass: 1.5
  box: [0.8, 0.6, 0.3]
vehicles:
  - attachment: [0.4, 0.0, 0.15]
    mass: 1.2
    inertia: [0.012, 0.012, 0.022]
    link_length: 1.3
    max_thrust: 32.0
    motor_lag: 0.04
    arm_length: 0.18
    hook: [0.0, 0.0, -0.05]
    autopilot:
      type: "px4"
      attitude_gain: 6.5
      rate_gain: 25.0
      rate_integral: 1.33
      feedforward: false
      connection: "udpin:127.0.0.1:14540"
      thrust_curve: 0.0
  - attachment: [-0.4, 0.3, 0.15]
    mass: 1.2
    inertia: [0.012, 0.012, 0.022]
    link_length: 1.3
    max_thrust: 32.0
    motor_lag: 0.04
    arm_length: 0.18
    hook: [0.0, 0.0, -0.05]
    autopilot:
      type: "px4"
      attitude_gain: 6.5
      rate_gain: 25.0
      rate_integral: 1.33
      feedforward: false
      connection: "udpin:127.0.0.1:14541"
      thrust_curve: 0.0
  - attachment: [-0.4, -0.3, 0.15]
    mass: 1.2
    inertia: [0.012, 0.012, 0.022]
    link_length: 1.3
    max_thrust: 32.0
    motor_lag: 0.04
    arm_length: 0.18
    hook: [0.0, 0.0, -0.05]
    autopilot:
      type: "px4"
      attitude_gain: 6.5
      rate_gain: 25.0
      rate_integral: 1.33
      feedforward: false
      connection: "udpin:127.0.0.1:14542"
      thrust_curve: 0.0
trajectory:
  type: waypoints
  ramp: 0.0
  time_scale: 1.0
  lead_in: wait
  offset: [0.0, 0.0, 0.0]
  positions_only: false
  smoothing: 1.0
  max_speed: 1.0
  max_acceleration: 2.0
  points:
    - position: [0.0, 0.0, 0.8]
    - position: [1.5, 0.5, 0.8]
initial: {}
disturbance:
  payload_force: [0.0, 0.0, 0.0]
  payload_moment: [0.0, 0.0, 0.0]
  vehicle_force: [0.0, 0.0, 0.0]
  vehicle_moment: [0.0, 0.0, 0.0]
truth:
  payload_mass_scale: 1.1
  thrust_scale: [1.05, 0.95, 1.0]
  vehicle_mass_scale: 1.0
  link_length_scale: 1.0
control:
  rate: 100.0
  adaptive: true
  regressors: [constant]
  allocation: auto
  estimator: auto
  gains:
    k_x: 4.5277
    k_v: 2.747
    k_R0: [0.67915, 1.1017, 0.37731]
    k_Omega0: [0.21633, 0.35093, 0.24036]
    k_q: 12.781
    k_omega: 4.7905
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
    B_R0: 26.117
    B_xi: 11.772
    k_R: 3.25
    l_R: 0.05
    k_s: 0.126
    l_s: 0.00031305
    r: 0.5
    B_delta: 0.00063
    h_Ri: 0.1
    B_Ri: 2.119
    eps_s: 0.05
    eps_R: 0.01
    filter_bandwidth: 26.0
    attitude_feedforward: 0.0
    aligned_links: true
    anticipation: 0.0
    least_pull: 0.3
    gentle_start: true
    max_error: 0.52
    max_height_error: 0.195
    max_turn: 0.4
    slack_tolerance: 0.03
    payload_delay: 0.015
    vehicle_delay: 0.015
    payload_hold: 0.0
    vehicle_hold: 0.0
    thrust_lead: 0.045
    tilt_lead: 0.15385
    tilt_curvature: 0.0097516
    hook_lead: 0.017949
    observer_bandwidth: 2.747
    correction:
      -   - [-0.077627, 0.22951, 0.05291, -0.91939, 0.035483, 0.14319, 0.21898, -1.0477, 0.24114, 0.083644, -1.0618, 0.13408, 0.95731, 1.8419, 4.6682, -1.1684, 19.233, 0.64944, 4.3053, 0.0088896, -2.2936, -0.28137, -0.39068, -0.0063332]
          - [0.11604, 1.1109, -0.74765, 0.25131, -0.88401, -0.39803, -0.97897, -0.036646, -4.1141, 1.9514, 0.36489, -4.0707, 1.2602, -8.0775, -3.3583, -10.717, 0.041091, 22.816, -0.22543, 6.2489, 0.08521, -2.6553, 0.019033, -0.33792]
          - [-0.54681, 0.59338, -11.963, -0.42703, -0.37382, -5.7175, -1.6873, 11.227, -1.5917, -0.43628, 4.783, -0.070386, -24.288, -15.396, 14.501, 0.2445, 3.2885, -0.060285, 0.18091, 0.15381, 0.53015, -0.3156, 0.043028, -0.057985]
      -   - [0.29259, -0.10227, 0.003426, 0.94981, -0.16775, -0.1634, 0.29104, 0.021837, 1.194, -0.092233, -0.94091, 1.3393, -1.5016, -17.283, -3.1897, 7.7966, 7.2132, 4.4089, 2.6858, 0.79689, -1.9983, -0.70764, -0.50379, 0.022335]
          - [0.53844, 0.96972, 0.23754, -0.11588, -0.13065, 0.037815, 1.3594, 0.054914, 2.0008, 0.79293, -0.01439, 2.4079, -0.62116, 3.9964, 1.522, 7.7505, 3.7311, 10.991, -0.072329, 3.7891, -0.33848, -1.3238, 0.071273, -0.4234]
          - [0.44269, 0.67781, -8.5272, -0.25104, -0.35832, -4.2119, -12.062, -7.9584, 0.31761, -4.3805, -4.3234, -0.139, -11.336, -3.387, -17.914, 0.43154, -4.7331, -1.0755, -0.44476, 0.012191, 2.3634, -0.14143, 0.15027, -0.033577]
      -   - [0.83357, -0.079864, -0.97194, 0.80668, 0.3069, 0.014801, -1.0942, -0.87244, -1.9131, 0.09135, -1.1197, -1.564, -0.45382, 14.275, -4.4654, -7.4158, 7.4343, -4.7672, 2.9793, -0.96833, -1.6815, 1.0999, -0.46225, -0.0086888]
          - [-0.33824, 0.86931, 0.61473, -0.072614, -0.40286, 0.027776, 2.4517, 0.64711, 3.4003, 0.79957, 0.020111, 2.9224, -0.74851, -0.7128, 0.2578, 9.4223, -4.8932, 9.4648, -0.49332, 3.8845, 0.14768, -1.3264, -0.023109, -0.40822]
          - [-0.68416, -0.78998, -7.4244, -0.17469, 0.32734, -4.593, 11.999, -6.5639, 0.61765, 5.0922, -2.857, -0.13207, -13.054, 24.04, 0.37347, -1.9983, -2.6953, -1.0989, -0.69314, -0.27818, 0.80658, -0.16403, 0.14146, 0.0082532]
    filtered: true
sensing:
  delay: 0.015
  position_noise: 0.0005
  velocity_noise: 0.0
  attitude_noise: 0.003
  rate_noise: 0.0
plant:
  model: full
  links: cable
  ground: false
  objects: []
lcm:
  command_level: attitude
  poses_only: true
  latency: 0.012
  stale_after: 0.25
  valid_for: 0.2
  hold_time: 3.0
  fence: 3.0
  start: on_command
  on_fault: hold
room:
  min: [-3.0, -3.0, 0.0]
  max: [4.5, 3.5, 3.5]
mocap:
  type: optitrack
  hostname: "127.0.0.1"
  options: {}
  frame: y_up
  payload:
    name: crate
    offset: [0.0, 0.0, 0.15]
    attitude_deg: [0.0, 0.0, 0.0]
  vehicles:
    - name: red
      offset: [0.0, 0.0, 0.0]
      attitude_deg: [0.0, 0.0, 0.0]
    - name: green
      offset: [0.0, 0.0, 0.0]
      attitude_deg: [0.0, 0.0, 0.0]
    - name: blue
      offset: [0.0, 0.0, 0.0]
      attitude_deg: [0.0, 0.0, 0.0]
  forward: true
cones: []
