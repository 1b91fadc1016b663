"""The diagrams: the controller, the simulated team, and the closed loop."""
