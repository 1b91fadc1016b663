"""A take-off that measures the rig before it lifts. docs/takeoff.md describes it.

records.py  What is measured, and what is found wrong.
climb.py    How each vehicle feels for the end of its cable.
measure.py  What that shows of its thrust and its cable, and of the load.
report.py   The same in words.
"""
