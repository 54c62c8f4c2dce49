"""People's files to typed tables, and the problems found in them."""
