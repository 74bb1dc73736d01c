"""`exceptions`: the days on which a loss exceeded its VaR."""

import numpy as np
import pandas as pd

from tailjax._types import Gaps, Kind, Table, Unit
from tailjax.engine.running import keeping_diagnostics
from tailjax.market.alignment import aligned, require_forecasts
from tailjax.market.market import Market
from tailjax.portfolio.book import Book
from tailjax.portfolio.portfolio import Portfolio
from tailjax.verbs import inputs

_AT_ONCE = 256


@keeping_diagnostics
def exceptions(
    data: Market | Table,
    VaR: Table,
    *,
    portfolio: Portfolio | None = None,
    days: int = 1,
    kind: Kind = "returns",
    unit: Unit | None = None,
    weights: Table | None = None,
    positions: Table | None = None,
    over_time: bool = False,
    gaps: Gaps = "drop",
    log_returns: bool = False,
) -> pd.DataFrame:
    """List the hits that `backtest` counts, with the same arguments.

    Returns:
        A row for each hit: series, date, loss and VaR.

    Example:
        >>> tailjax.exceptions([1.0, -3.0, 0.5], [2.0, 2.0, 2.0])[["date", "loss"]].values.tolist()
        [[1.0, 3.0]]
    """
    book = inputs.book_for(
        data,
        portfolio,
        days,
        kind=kind,
        unit=unit,
        gaps=gaps,
        log_returns=log_returns,
        weights=weights,
        positions=positions,
        over_time=over_time,
    )
    return exceptions_table(book, VaR)


def exceptions_table(book: Book, VaR: Table) -> pd.DataFrame:
    """The days on which a book's losses exceeded these forecasts."""
    var = aligned(VaR, "VaR", book)
    require_forecasts([var])
    dates, parts = book.index if book.dates is None else book.dates, []
    for chunk in (slice(i, i + _AT_ONCE) for i in range(0, len(book), _AT_ONCE)):
        hits = np.nonzero((lost := book.past_losses(chunk)) > var[chunk])
        table = {"series": book.row_labels[chunk][hits[0]], "date": dates[hits[1]]}
        parts.append(pd.DataFrame({**table, "loss": lost[hits], "VaR": var[chunk][hits]}))
    return pd.concat(parts, ignore_index=True)
