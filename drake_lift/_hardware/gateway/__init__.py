"""The program between LCM and a laboratory: its autopilots, and its motion capture.

A `Link` speaks to one autopilot, and a `Custody` decides who flies that vehicle. `capture.py` and
`gnss.py` bring states in. All that an autopilot does in its own way ends at its Link.
"""
