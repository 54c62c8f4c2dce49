"""Simulated annealing over trips and orders, compiled by Numba."""
