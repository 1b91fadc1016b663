"""The relay between LCM and ROS 2. docs/ros2.md lists its topics.

program.py   Starts and stops it. Only this file may be imported without ROS.
poses.py     From ROS to LCM: the bodies' states.
outputs.py   From LCM to ROS: commands, the status and the markers.
requests.py  The operator's services, goals and velocities.
"""
