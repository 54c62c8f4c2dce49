"""A lower bound for a window of any size. docs/stock_bound.md has its proof."""
