"""A period's network, the MILP in Pyomo, the plan, and its verification."""
