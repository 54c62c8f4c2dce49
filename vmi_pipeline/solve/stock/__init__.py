"""Solving a window of the stock model, on the runtime and the MIP toolkit that both models share."""
