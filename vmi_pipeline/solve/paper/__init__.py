"""Solving one period of the paper's model. `strategy.py` says what runs when."""
