description: "Three 34 g Crazyflies lean their cables outward to stay 0.2 m apart"
duration: 20

payload: {mass: 0.0169, inertia: [7.538e-6, 7.541e-6, 14.798e-6]}

vehicle_defaults:
  mass: 0.034
  inertia: [16.57e-6, 16.66e-6, 29.26e-6]
  arm_length: 0.046
  max_thrust: 0.47
  motor_lag: 0.06
  link_length: 0.5
vehicles:
  - attachment: [0, 0.0355, 0]
  - attachment: [0.041, -0.0355, 0]
  - attachment: [-0.041, -0.0355, 0]

control: {min_separation: 0.2}

trajectory:
  type: sinusoid
  center: [0, 0, 0.5]
  amplitude: [1, 0.45, 0]
  frequency: [0.1, 0.2, 0]
  ramp: 4
