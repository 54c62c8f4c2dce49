"""What both models share: a period's network and plan as arrays, and the rules that they keep."""
