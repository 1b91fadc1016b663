"""Drake systems and diagrams, made from a Rig, a World and a Course.

rig/          Those three records, and which boxes a controller has.
boxes/        LeafSystems: the ports and the state of each law.
wiring/       Diagrams: the controller, the simulated team and the closed loop.
supervision/  The gate and the supervisor, which `fly` puts round a controller.
compiled/     A built Diagram, read back into one function to compile or to linearize.
"""
