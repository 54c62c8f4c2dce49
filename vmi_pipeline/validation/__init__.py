"""Checking typed input tables against their rules, and output tables before they are published."""
