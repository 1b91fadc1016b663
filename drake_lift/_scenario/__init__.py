"""Scenarios: their schema, and the reading and writing of their files."""
