description: "The paper's team picks up, carries and sets down a load 20% heavier than stated"
takeoff: true

payload: {mass: 1.5, box: [1.0, 0.8, 0.2]}
truth: {payload_mass_scale: 1.2}

vehicle_defaults: {mass: 0.755, inertia: [0.0820, 0.0845, 0.1377], link_length: 1.0}
vehicles:
  - attachment: [0.5, 0.0, 0.1]
  - attachment: [-0.5, 0.4, 0.1]
  - attachment: [-0.5, -0.4, 0.1]

plant: {links: cable}

# The payload is lifted from below the first point, and set down below the last.
trajectory:
  type: waypoints
  max_speed: 1.5
  points:
    - [0, 0, 1]
    - [2.5, 0, 1.5]
    - {position: [5, 2, 1], heading_deg: 0}
