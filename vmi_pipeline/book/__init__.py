"""Book stock: what the sites should hold, from the last counts and what has happened since."""
