"""Column generation: a store's patterns, their pricing, and the master."""
