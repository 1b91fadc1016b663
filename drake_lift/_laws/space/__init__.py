"""Things in the team's way: their shapes, how near it comes to them, and what it can stand on."""
