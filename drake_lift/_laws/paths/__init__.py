"""Paths for the payload: poses as smooth functions of time, sampled many at once."""
