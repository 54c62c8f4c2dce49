"""The steps of a night, as plain functions. `night.py` has their order."""
