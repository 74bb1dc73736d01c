"""Static estimators: one law for the losses of all days."""
