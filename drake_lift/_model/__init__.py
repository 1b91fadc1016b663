"""The team, the gains, the signals on the ports, and the algebra that the laws share."""
