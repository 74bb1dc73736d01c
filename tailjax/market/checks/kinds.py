"""Telling prices and levels from returns."""

import re
from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.floats import Fault, Faults, Floats
from tailjax.files.frames.labels import first_cell, show_some

_ENOUGH_TO_WANDER = 50
_ENOUGH = 5  # values, to say anything of a column
# Words for a yield, and the codes of FRED, Bloomberg and Yahoo. A high-yield fund has a price.
_YIELD = re.compile(
    r"(?<!high.)(?<!high)(?<!dividend.)yield|\b(yld|ytm)\b|rendite|rendement|zins|(interest|swap|"
    r"policy|funds|bill|mortgage).rate|\((%|percent)[^)]*\)$|\b(libor|euribor|sofr|sonia|estr)\b|"
    r"^(dgs|dfii|dtb)\d+(mo)?$|^(dff|fedfunds)$|^usgg\d|^\^(tnx|tyx|fvx|irx)$|"
    r"^\d+[ -]?(yr|year|mo|month)s?$",
    re.IGNORECASE,
)
_FUND = re.compile(r"\b(fund|etf|trust|inc|price|futures?)\b", re.IGNORECASE)
_HIGHEST_YIELD = 50  # percent


def yield_cure() -> str:
    return (
        f"A fall in a yield is no loss of capital. For its changes use {option('kind', 'levels')}, "
        "and for bonds give it as the market's yields."
    )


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
    signed = values.min() < 0 < values.max() and abs(values.mean()) < values.std()
    return bool(signed) and not _like_levels(values)


def _like_levels(values: Floats) -> bool:
    """Each value is close to the last, beside how far they range."""
    size, step = np.abs(values - np.median(values)), np.abs(np.diff(values))
    return values.size >= _ENOUGH_TO_WANDER and bool(step.mean() < 0.4 * size.mean())


def infer(frame: pd.DataFrame) -> Literal["prices", "returns"] | None:
    """ "prices" or "returns" if every column that shows its kind agrees, else None.

    Yields look like prices, so a table of nothing else is refused.
    """
    columns = [values for values in map(_varied, frame.to_numpy().T) if values is not None]
    if columns and all(map(_like_prices, columns)):
        if len(names := yields(frame)) == frame.shape[1]:
            raise InputError(f"column {show_some(names)} looks like a yield. {yield_cure()}")
        return "prices"
    return "returns" if columns and all(map(_like_returns, columns)) else None


def yields(frame: pd.DataFrame) -> list[Hashable]:
    """The columns that are named as yields, and are as small. Their moves alone can't show it."""
    table = frame.to_numpy()
    small = np.flatnonzero(np.fmax.reduce(_sample(table), axis=0) < _HIGHEST_YIELD)
    names = (x for x in frame.columns[small].tolist() if isinstance(x, str))
    return [x for x in names if _YIELD.search(x.replace("_", " ")) and not _FUND.search(x)]


def faults_of_prices(frame: pd.DataFrame) -> Faults:
    bad = frame.to_numpy() <= 0
    if not bad.any():
        return {}
    cure = (
        f"These look like returns: use {option('kind', 'returns')}."
        if infer(frame) == "returns"
        else f"Correct it, or mark it missing. If it is true, use {option('kind', 'levels')}."
    )
    cells = {
        x: first_cell(frame.iloc[:, [x]], bad[:, [x]])
        for x in np.flatnonzero(bad.any(axis=0)).tolist()
    }
    return {
        x: Fault(f"a price must be above zero, but found {cell}. {cure}", int(np.argmax(bad[:, x])))
        for x, cell in cells.items()
    }


def _sample(table: Floats) -> Floats:
    """Some of the rows, which clear nearly every column at a small cost."""
    return table[:: max(len(table) // 64, 1)]


def faults_of_returns(frame: pd.DataFrame) -> Faults:
    table, some = frame.to_numpy(), _sample(frame.to_numpy())
    signed = 5 * np.count_nonzero(some < 0, axis=0) > np.count_nonzero(some > 0, axis=0)
    suspects = {
        int(place): values
        for place in np.flatnonzero(~signed)
        if (values := _varied(table[:, place])) is not None and _like_prices(values)
    }
    # The return on cash is positive and smooth too, but small beside the returns of risky assets.
    usual = np.nanmean(np.abs(table[:, signed])) if suspects and signed.any() else 0
    places = [place for place, values in suspects.items() if np.median(values) > usual]
    fault = Fault(
        f"column {show_some(frame.columns[places])} looks like prices, not returns: it stays above "
        f"zero and moves little from row to row. For prices use {option('kind', 'prices')}, and "
        f"for the sizes of losses {option('kind', 'losses')}."
    )
    return dict.fromkeys(places, fault)


def wandering(frame: pd.DataFrame) -> list[Hashable]:
    """The columns of supposed returns that look like levels which cross zero."""
    table = frame.to_numpy()
    some, following = _sample(table[:-1]), _sample(table[1:])
    steps, sizes = (np.nansum(np.abs(x), axis=0) for x in (following - some, some))
    columns = ((place, _varied(table[:, place])) for place in np.flatnonzero(steps <= 0.6 * sizes))
    return [
        frame.columns[int(place)]
        for place, values in columns
        if values is not None
        and np.quantile(values, 0.1) < 0 < values.max()
        and _like_levels(values)
    ]
