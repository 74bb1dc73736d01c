"""A blend of fast and slow volatilities with a GPD tail, fitted to each series."""

from tailjax.dynamic.blend import forecast

__all__ = ["forecast"]
