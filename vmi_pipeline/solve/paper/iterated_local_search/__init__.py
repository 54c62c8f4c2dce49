"""Iterated local search with no linear program, compiled by Numba. It picks inbound lanes."""
