description: "One of four vehicles is too weak for an even share, so the others take more"
duration: 20

payload: {mass: 2.0, box: [1.0, 0.8, 0.2]}

vehicle_defaults:
  mass: 0.755
  inertia: [4.0e-3, 4.0e-3, 7.0e-3]
  arm_length: 0.15
  max_thrust: 22
  link_length: 1.0
vehicles:
  - {attachment: [0.5, 0.4, 0.1], max_thrust: 11}  # An even share would need 12.3 N.
  - attachment: [-0.5, 0.4, 0.1]
  - attachment: [-0.5, -0.4, 0.1]
  - attachment: [0.5, -0.4, 0.1]

trajectory:
  type: sinusoid
  center: [0, 0, 1]
  amplitude: [2, 2, 0]
  frequency: [0.08, 0.08, 0]
  phase_deg: [90, 0, 0]
  ramp: 5
