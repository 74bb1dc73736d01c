"""Peaks over a threshold, with the generalised Pareto distribution."""
