"""Many flights of one scenario, with some of its numbers varied."""
