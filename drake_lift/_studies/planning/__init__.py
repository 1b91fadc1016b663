"""Finds the team's way: a search on a lattice, a spline within the limits, and then two proofs."""
