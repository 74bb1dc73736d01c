"""Static estimators: one distribution for the losses of all days."""
