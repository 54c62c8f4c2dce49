"""A period's model, or a part of it, as a program; and its solutions as plans in whole units."""
