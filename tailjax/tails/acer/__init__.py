"""Naess's average conditional exceedance rates."""
