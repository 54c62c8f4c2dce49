"""Processes, messages, the clock, the incumbent and the best bound. It knows no model."""
