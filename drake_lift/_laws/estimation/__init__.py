"""The laws of the TeamEstimator, an extended Kalman filter. docs/estimator.md describes it.

belief.py       What is estimated, and how little is known of it at first.
motion.py       How that moves under the vehicles' thrust.
contact.py      Slack cables and the ground, where that model cannot be trusted.
twins.py        The vehicles' rotors and autopilots.
weather.py      How quickly the forces are let change.
memory.py       The filter's state.
measurement.py  Its residuals, H and R.
transition.py   Its F and Q.
filter.py       One step: correct, advance, and predict to the present.
use.py          What the controller does with the result.
"""
