name: point_mass
description: "One vehicle with a point mass, 10% heavier than stated, on a circle of 1 m"
duration: 1
payload:
  mass: 0.07
truth:
  payload_mass_scale: 1.1
control:
  regressors: [constant, payload_mass]
vehicle_defaults:
  mass: 0.25
  inertia: [0.000601, 0.000589, 0.001076]
  arm_length: 0.1075
  max_thrust: 4.24
  link_length: 0.5
vehicles:
  - attachment: [0, 0, 0]
trajectory:
  type: sinusoid
  center: [0, 0, 1]
  amplitude: [1, 1, 0]
  frequency: [0.1, 0.1, 0]
  phase_deg: [90, 0, 0]
  ramp: 8
