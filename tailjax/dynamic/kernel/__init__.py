"""Kernel quantiles of the loss, given yesterday's."""
