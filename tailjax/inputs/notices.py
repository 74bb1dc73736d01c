"""What the table functions tell the user: warnings, and statuses as words."""

import inspect
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailjax.errors import TailjaxWarning


def warn(message: str) -> None:
    """Warn from the first caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("tailjax."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, TailjaxWarning, stacklevel=level)


def words(codes: NDArray[Any]) -> NDArray[Any]:
    from tailjax.numerics.status import Status  # only now, for reading a file needs no JAX

    named: NDArray[Any] = np.array([x.name.lower() for x in sorted(Status)], dtype=object)[codes]
    return named
