"""Telling prices from returns."""

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.inputs.frames import Floats
from tailjax.inputs.labels import first_cell, show_some

KINDS = ("returns", "prices", "losses")
_ENOUGH = 5  # values, to say anything of a column


def _varied(column: Floats) -> Floats | None:
    """The values of a column, unless they are too few or too alike to tell its kind."""
    values = column[~np.isnan(column)]
    return values if values.size >= _ENOUGH and values.min() < values.max() else None


def _like_prices(values: Floats) -> bool:
    """Positive but for a few errors, and moving little from row to row."""
    if np.mean(values > 0) < 0.9:
        return False
    return bool(np.median(np.abs(np.diff(values))) < 0.15 * np.median(values))


def _like_returns(values: Floats) -> bool:
    """Of both signs, with a centre that is small beside their spread."""
    return bool(values.min() < 0 < values.max() and abs(values.mean()) < values.std())


def infer(frame: pd.DataFrame) -> str | None:
    """ "prices" or "returns" if every column that shows its kind agrees, else None."""
    columns = [values for values in map(_varied, frame.to_numpy().T) if values is not None]
    if columns and all(map(_like_prices, columns)):
        return "prices"
    return "returns" if columns and all(map(_like_returns, columns)) else None


def require_prices(frame: pd.DataFrame) -> None:
    bad = frame.to_numpy() <= 0
    if bad.any():
        cure = (
            'These look like returns: use kind="returns".'
            if infer(frame) == "returns"
            else "Correct it, or mark it missing."
        )
        raise InputError(f"a price must be above zero, but found {first_cell(frame, bad)}. {cure}")


def require_returns(frame: pd.DataFrame) -> None:
    table = frame.to_numpy()
    signed = 10 * np.count_nonzero(table < 0, axis=0) > np.count_nonzero(table > 0, axis=0)
    suspects = {
        name: values
        for name, values in zip(frame.columns[~signed], map(_varied, table.T[~signed]), strict=True)
        if values is not None and _like_prices(values)
    }
    if not suspects:
        return
    # The return on cash is positive and smooth too, but small beside the returns of risky assets.
    usual = np.nanmean(np.abs(table[:, signed])) if signed.any() else 0
    names = [name for name, values in suspects.items() if np.median(values) > usual]
    if names:
        raise InputError(
            f"column {show_some(names)} looks like prices, not returns: it stays above zero and "
            'moves little from row to row. For prices use kind="prices", and for the sizes of '
            'losses kind="losses".'
        )
