"""A team and its closed loop at rest, and linear models of them there."""
