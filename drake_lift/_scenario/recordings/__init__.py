"""Reads tables and logs as people and their tools save them, and finds the path in one.

`files.py` is the way in. It says how it read each file, and what it had to guess.
"""
