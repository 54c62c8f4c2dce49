"""Planning one period with either model: from its inputs, by a solve, to its tables."""
