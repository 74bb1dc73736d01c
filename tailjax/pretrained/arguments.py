"""The `Inputs` that a user gives, as floats of the shape that the losses ask for."""

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.errors import InputError

_NEEDS = {"least": "greatest", "greatest": "least", "gross": "least", "dispersion": "index"}
Numbers = Array | NDArray[np.float64]


def as_numbers(
    inputs: Inputs[ArrayLike], shapes: list[tuple[int, ...]], day_after: bool = False
) -> Inputs[Numbers]:
    """Each has one of the `shapes`. JAX's arrays stay as they are, for they may be traced.

    With `day_after`, there may be one more date.
    """
    if not isinstance(inputs, Inputs):
        raise InputError(f"inputs must be pooled.Inputs, but got a {type(inputs).__name__}.")
    numbers: dict[str, Numbers] = {}
    for name, given in inputs._asdict().items():
        if given is None:
            continue
        if name in _NEEDS and getattr(inputs, _NEEDS[name]) is None:
            raise InputError(f"inputs.{name} is read only beside inputs.{_NEEDS[name]}. Give both.")
        try:
            numbers[name] = (
                given if isinstance(given, jax.Array) else _floats(given, name == "date")
            )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"inputs.{name} must be numbers, with NaN for a gap: {error}."
            ) from None
        longer = [(shapes[0][0] + 1,)] if day_after and name == "date" else []
        if numbers[name].shape not in shapes + longer:
            raise InputError(
                f"inputs.{name} has shape {numbers[name].shape}, but the losses have {shapes[0]}."
            )
    dates = numbers.get("date")
    if isinstance(dates, np.ndarray) and dates.ndim and (dates < np.fmax.accumulate(dates)).any():
        raise InputError("inputs.date must be in the order of time, with the oldest first.")
    return Inputs(**numbers)


def _floats(given: ArrayLike, are_dates: bool) -> NDArray[np.float64]:
    values = np.asarray(given)
    if not are_dates or values.dtype.kind in "fiu":
        return values.astype(np.float64)
    import pandas as pd  # only here, so that a program of numbers alone doesn't load it

    dates = pd.DatetimeIndex(values.ravel()).tz_localize(None).normalize()
    days = (dates - pd.Timestamp(0)) / pd.Timedelta(days=1)
    return np.asarray(days, np.float64).reshape(values.shape)
