"""Setting the first period's orders by simulation, where demand is uncertain."""
