"""Living through actual demand under each policy, and comparing what came of it."""
