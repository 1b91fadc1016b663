"""The controller and the vehicles as separate programs, joined by LCM."""
