description: "The triangle rig of the RotorTM simulator, on a circle of 1 m in 10 s"
duration: 30

payload: {mass: 0.278, inertia: [6.25e-3, 6.25e-3, 12.46e-3]}

vehicle_defaults:
  mass: 0.25
  inertia: [6.01e-4, 5.89e-4, 10.76e-4]
  arm_length: 0.1075
  max_thrust: 4.24
  link_length: 1.0
vehicles:
  - attachment: [0.3083, 0, 0.01125]
  - attachment: [-0.154, 0.267, 0.01125]
  - attachment: [-0.154, -0.267, 0.01125]

trajectory:
  type: sinusoid
  center: [0, 0, 1]
  amplitude: [1, 1, 0]
  frequency: [0.1, 0.1, 0]
  phase_deg: [90, 0, 0]
  ramp: 8
