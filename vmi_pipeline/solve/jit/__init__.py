"""What compiled code shares: Numba's options and cache, record arrays and penalties."""
