"""Gains for a rig, from what is stated of it. docs/gains.md has the method."""
