"""Scenario in, flight log out."""
