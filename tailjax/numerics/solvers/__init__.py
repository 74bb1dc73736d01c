"""Minima and roots, with their derivatives."""
