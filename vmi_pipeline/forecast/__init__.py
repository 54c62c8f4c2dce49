"""From sales to demand. It knows nothing of lanes, costs or the solver."""
