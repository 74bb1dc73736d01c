"""Moves that the market might make: pure, and differentiable."""
