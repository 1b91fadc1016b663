"""The laws of the TeamEstimator, an extended Kalman filter. docs/estimator.md describes it.

belief.py          What is estimated, and how little is known of it at first.
motion.py          How that moves under the vehicles' thrust.
vehicle_models.py  The vehicles' rotors and autopilots.
gust_level.py      How quickly the forces are let change.
state.py           What the filter is told, and what it keeps.
measurement.py     Its residuals, H and R.
outliers.py        Which of those are glitches.
contact.py         Slack cables and the ground, where the model cannot be trusted.
transition.py      Its F and Q.
filter.py          One step: correct, advance, and predict to the present.
use.py             What the controller does with the result.
"""
