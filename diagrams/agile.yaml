description: "Three 0.6 kg vehicles swing 1.4 kg round a figure-eight that peaks at 8 m/s²"
duration: 20

payload: {mass: 1.4, box: [0.7, 0.7, 0.1]}

vehicle_defaults:
  mass: 0.6
  inertia: [2.5e-3, 2.5e-3, 4.3e-3]
  arm_length: 0.125
  max_thrust: 20
  link_length: 1.0
vehicles:
  - attachment: [0.35, 0, 0.05]
  - attachment: [-0.175, 0.303, 0.05]
  - attachment: [-0.175, -0.303, 0.05]

trajectory:
  type: sinusoid
  center: [0, 0, 2]
  amplitude: [4.15, 1.835, 0]
  frequency: [0.16, 0.32, 0]
  ramp: 6
