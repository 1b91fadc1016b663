"""What is done with a scenario in a laboratory: separate programs, joined by LCM.

transport/             Channels, messages, and what every such program needs.
fly/                   The controller's program.
gateway/               Between LCM and real autopilots and motion capture.
simulated_autopilots/  Stand-ins for those, to rehearse with.
"""
