"""From a Scenario to its diagrams, and what a user may change in them."""
