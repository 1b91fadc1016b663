"""Fits a rig to a logged flight."""
