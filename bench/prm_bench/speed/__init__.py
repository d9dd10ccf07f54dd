"""`prm speed`: every figure is a ratio of two things timed in turns, in one run."""
