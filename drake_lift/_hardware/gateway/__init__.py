"""The program between LCM and a laboratory: its autopilots, and its motion capture.

An `AutopilotConnection` speaks to one autopilot, and all that the autopilot does in its own way
ends there. An `Arbiter` decides who flies that vehicle. `capture.py` and `gnss.py` bring states in.
"""
