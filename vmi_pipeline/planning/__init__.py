"""The steps of the pipeline, as plain functions that the assets and the Python interface share."""
