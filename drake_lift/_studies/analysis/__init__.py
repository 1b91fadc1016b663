"""What can be known of a scenario without flying it."""
