description: "Six 20 kg vehicles carry a 66 kg panel, stated as 60 kg, on 5 m links"
duration: 60

payload: {mass: 60, box: [6.0, 3.0, 0.2]}
truth: {payload_mass_scale: 1.1}

vehicle_defaults:
  mass: 20
  inertia: [2.4, 2.4, 4.4]
  arm_length: 0.7
  max_thrust: 520
  motor_lag: 0.04
  link_length: 5
vehicles:
  - attachment: [3, 1.5, 0.1]
  - attachment: [0, 1.5, 0.1]
  - attachment: [-3, 1.5, 0.1]
  - attachment: [-3, -1.5, 0.1]
  - attachment: [0, -1.5, 0.1]
  - attachment: [3, -1.5, 0.1]

trajectory:
  type: sinusoid
  center: [0, 0, 6]
  amplitude: [15, 15, 2]
  frequency: [0.018, 0.018, 0.018]
  phase_deg: [0, -90, -90]
  heading: tangent
  ramp: 12

sensing: {delay: 0.01}
