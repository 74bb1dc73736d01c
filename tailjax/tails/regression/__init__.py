"""Tails whose parameters depend on regressors: one fit for the GEV, the GPD and the PPD."""
