"""Pictures of a flight and of its diagram."""
