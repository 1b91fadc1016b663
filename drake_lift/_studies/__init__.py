"""What is done with a scenario at a desk.

log/       A flight as named arrays, and its folder.
recorded/  Makes a flight of a laboratory's own logs.
analysis/  `check`, `linearize` and `certify`, which fly nothing.
identify/  Fits a rig to a logged flight.
views/     Figures, reports, videos and Meshcat.
flight/    One simulated flight, on either engine; and `tune`.
planning/  Finds a way past the obstacles, and proves it.
sweep/     Many flights.
"""
