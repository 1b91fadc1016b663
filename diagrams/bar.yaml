description: "The bar of the RotorTM simulator under two vehicles, 10% heavier than stated"
duration: 30

payload: {mass: 0.104, inertia: [4.053e-3, 1.3225e-5, 4.053e-3]}
truth: {payload_mass_scale: 1.1}
control: {regressors: [constant, payload_mass]}

vehicle_defaults:
  mass: 0.25
  inertia: [6.01e-4, 5.89e-4, 10.76e-4]
  arm_length: 0.1075
  max_thrust: 4.24
  link_length: 0.5
vehicles:
  - attachment: [0, 0.19, 0.0097]
  - attachment: [0, -0.19, 0.0097]

trajectory:
  type: sinusoid
  center: [0, 0, 1]
  amplitude: [1, 1, 0]
  frequency: [0.1, 0.1, 0]
  phase_deg: [90, 0, 0]
  ramp: 8
