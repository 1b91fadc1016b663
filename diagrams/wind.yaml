description: "The paper's team in a gusty wind of 5 m/s, learning the drag"
duration: 30

payload: {mass: 1.5, box: [1.0, 0.8, 0.2]}

vehicle_defaults: {mass: 0.755, inertia: [0.0820, 0.0845, 0.1377], link_length: 1.0}
vehicles:
  - attachment: [0.5, 0.0, 0.1]
  - attachment: [-0.5, 0.4, 0.1]
  - attachment: [-0.5, -0.4, 0.1]

wind: {velocity: [5, 0, 0], gust: 0.7}
control: {regressors: [constant, drag]}

trajectory:
  type: sinusoid
  center: [0, 0, 1]
  amplitude: [1.2, 4.2, 0]
  frequency: [0.1, 0.05, 0]
  phase_deg: [0, 90, 0]
  heading: tangent
  ramp: 4
