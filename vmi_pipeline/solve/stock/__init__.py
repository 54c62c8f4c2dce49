"""Solving a window of the stock model, with the toolkit that both models share."""
