"""GJR-GARCH(1, 1) with Student t innovations, and filtered historical simulation."""

from tailjax.dynamic.garch import forecast
from tailjax.numerics.public import publish

__all__ = ["forecast"]
publish(globals())
