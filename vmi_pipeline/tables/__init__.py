"""The input and output schemas: each column declared once."""
