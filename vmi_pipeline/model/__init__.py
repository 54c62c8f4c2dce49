"""The two models: their networks, their MILPs in Pyomo, their plans and the verification."""
