"""What the controller adds to the paper's laws, for a real team. Each is a box or an option."""
