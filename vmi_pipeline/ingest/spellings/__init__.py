"""Dates, numbers and weekdays as people write them, a cell at a time."""
