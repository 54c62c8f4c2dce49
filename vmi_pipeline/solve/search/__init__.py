"""Finding plans: construction, and large-neighbourhood search."""
