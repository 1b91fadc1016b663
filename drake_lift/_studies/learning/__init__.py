"""A scenario as a task for a learning agent.

policy.py        What an agent sees and does, as boxes of the controller.
episodes.py      Flights of those, side by side, with their rewards and their ends.
environments.py  The same as Gymnasium wants it.
"""
