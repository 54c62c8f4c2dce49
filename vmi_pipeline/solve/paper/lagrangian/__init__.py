"""The Lagrangian relaxation: its multipliers, subproblems, smoothing and dual ascent."""
