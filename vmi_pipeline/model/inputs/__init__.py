"""A period's inputs as tables: the rows that apply, and the position that it opens with."""
