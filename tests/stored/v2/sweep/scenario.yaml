name: figure_eight
description: "The paper's example: three vehicles carry a box round a figure-eight, disturbed"
frame: z_down
duration: 0.5
payload:
  mass: 1.5
  box: [1.0, 0.8, 0.2]
vehicle_defaults:
  mass: 0.755
  inertia: [0.082, 0.0845, 0.1377]
  link_length: 1.0
vehicles:
  - attachment: [0.5, 0.0, -0.1]
  - attachment: [-0.5, 0.4, -0.1]
  - attachment: [-0.5, -0.4, -0.1]
trajectory:
  type: sinusoid
  amplitude: [1.2, 4.2, 0]
  frequency: [0.1, 0.05, 0]
  phase_deg: [0, 90, 0]
  center: [0, 0, -0.5]
  heading: tangent
initial:
  position: [1, 4.8, 0]
disturbance:
  payload_force: [1, 3, -2.5]
  payload_moment: [-0.5, 0.1, -1.5]
  vehicle_force: [0.5, -0.2, 0.3]
  vehicle_moment: [0.2, 0.3, -0.7]
cones:
  - position: [0, 2.7, 0.2]
    radius: 0.35
    height: 1.5
  - position: [0, -2.7, 0.2]
    radius: 0.35
    height: 1.5
