"""Pyomo to HiGHS, linear relaxations, diving, and branch and bound. It knows no model."""
