"""A blend of fast and slow volatilities with a GPD tail, fitted to each series."""

from tailjax.dynamic.blend import forecast
from tailjax.numerics.public import publish

__all__ = ["forecast"]
publish(globals())
