# Nothing stands in the way here: there is no wall, and no gap to pass through. The scenario shows
# how waypoints set the payload's attitude and its heading.
description: "Waypoints with attitudes: the payload rolls by 35°, levels, and turns by 90°"

payload: {mass: 1.5, box: [1.0, 0.8, 0.1]}

vehicle_defaults:
  mass: 0.755
  inertia: [4.0e-3, 4.0e-3, 7.0e-3]
  arm_length: 0.13
  max_thrust: 22
  link_length: 1.2
vehicles:
  - attachment: [0.5, 0.4, 0.05]
  - attachment: [-0.5, 0.4, 0.05]
  - attachment: [-0.5, -0.4, 0.05]
  - attachment: [0.5, -0.4, 0.05]

trajectory:
  type: waypoints
  max_speed: 1.5
  points:
    - [0, 0, 1]
    - {position: [3, 0, 1.5], attitude_deg: [35, 0, 0]}
    - [6, 0, 1.5]
    - {position: [8, 2, 1], heading_deg: 90}
