"""Iterated local search over patterns and inbound flows, compiled by Numba."""
