description: "The paper's example, flown by its law as printed, with nothing added"
frame: z_down  # The numbers are the paper's, in its own axes.
duration: 20

control: {law: paper}

payload: {mass: 1.5, box: [1.0, 0.8, 0.2]}

vehicle_defaults: {mass: 0.755, inertia: [0.0820, 0.0845, 0.1377], link_length: 1.0}
vehicles:
  - attachment: [0.5, 0.0, -0.1]
  - attachment: [-0.5, 0.4, -0.1]
  - attachment: [-0.5, -0.4, -0.1]

# x = 1.2 sin(0.2πt), y = 4.2 cos(0.1πt), z = -0.5
trajectory:
  type: sinusoid
  amplitude: [1.2, 4.2, 0]
  frequency: [0.1, 0.05, 0]
  phase_deg: [0, 90, 0]
  center: [0, 0, -0.5]
  heading: tangent

initial: {position: [1, 4.8, 0]}

disturbance:
  payload_force: [1, 3, -2.5]
  payload_moment: [-0.5, 0.1, -1.5]
  vehicle_force: [0.5, -0.2, 0.3]
  vehicle_moment: [0.2, 0.3, -0.7]

# The paper draws two cones in the loops of the path, and gives no sizes for them.
cones:
  - {position: [0, 2.7, 0.2], radius: 0.35, height: 1.5}
  - {position: [0, -2.7, 0.2], radius: 0.35, height: 1.5}
