"""Solving one window of the stock model. `strategy.py` says what runs when."""
