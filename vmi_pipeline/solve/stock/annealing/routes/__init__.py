"""The annealing's moves on delivery routes: ruin and recreate, of stops and of whole schedules."""
