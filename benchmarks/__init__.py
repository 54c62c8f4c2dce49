"""Benchmarks of speed, memory and endurance. See docs/benchmarks.md."""
