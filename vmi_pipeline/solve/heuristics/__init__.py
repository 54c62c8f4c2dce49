"""What the compiled searches of both models share: Numba, record arrays and penalties."""
