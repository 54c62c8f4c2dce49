"""What people decided, as one log, and the state that each period is in."""
