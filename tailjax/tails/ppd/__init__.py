"""Berning's perturbed Pareto fit, with thresholds from stable regions."""
