"""The shipped weights, their files, and training."""
