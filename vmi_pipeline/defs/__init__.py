"""Thin Dagster assets, checks, schedules and sensors over the steps in `planning`."""
