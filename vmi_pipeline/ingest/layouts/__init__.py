"""From a grid to a table: its header, wide layouts, and rows that are not data."""
