"""Stand-ins for autopilots and for motion capture, behind the simulated team.

They are written from each firmware's documented behaviour, and are no firmware. They share no
frame conversion and no thrust conversion with the gateway, so that its errors show.
"""
