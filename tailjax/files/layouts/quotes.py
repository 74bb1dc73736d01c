"""What the numbers of a file of quotes show: which is the close, and where it is not adjusted."""

from collections.abc import Callable
from functools import reduce
from operator import mul

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.layouts.price_columns import ADJUSTED

_ALL_BUT_NOTHING = -0.9999  # a price has to stay above 0


def unnamed_close(grid: Grid, columns: list[int], dates: pd.DatetimeIndex | None) -> int | None:
    """The close, if the first four columns of numbers behave as open, high, low and close.

    A high beside a low encloses the other two on every row, closely, and moves with them.
    """
    moving = (i for i in columns[:15] if i in grid.texts or np.ptp(grid.floats[i]) != 0)
    four = [i for i in moving if not (grid.is_words(i) or grid.is_id(i))][:4]
    if dates is None or not 4 == len(four) <= len(columns) < 15 or len(dates) < 8:
        return None
    bars = grid.numbers(four)[:, np.argsort(dates, kind="stable")[-5000:]]
    if (bars := bars[:, (np.isfinite(bars) & (bars > 0)).all(axis=0)]).shape[1] < 8:
        return None
    low, *middle, high = np.argsort(bars.sum(axis=1))
    early, late = sorted(middle)
    enclosed = (bars[high] == bars.max(axis=0)) & (bars[low] == bars.min(axis=0))
    outer, inner = np.diff(bars[high] + bars[low]), np.diff(bars[early] + bars[late])
    narrow = np.median(bars[high] - bars[low]) < min(5 * np.abs(inner).mean(), 0.2 * bars.mean())
    together = outer @ inner > 0.8 * np.linalg.norm(outer) * np.linalg.norm(inner)
    if not (abs(high - low) == 1 and enclosed.mean() > 0.98 and narrow and together):
        return None
    if late == early + 1:  # in either order, but a day opens near where the last one closed
        gaps = [
            np.abs(bars[a, 1:] - bars[b, :-1]).mean() for a, b in ((early, late), (late, early))
        ]
        if min(gaps) > 0.7 * max(gaps):
            raise grid.job.error(
                f"it seems to hold quotes. Name the close with {option('column')}.", grid.header
            )
        late = late if gaps[0] < gaps[1] else early
    grid.job.doubt(
        f"took {quoted(grid.name(four[late]))} as the close, for the numbers behave as open, high, "
        f"low and close. Choose others with {option('column')}."
    )
    return four[int(late)]


def adjusted(
    grid: Grid, price: int, columns: list[int], spread: Callable[[int], pd.DataFrame]
) -> pd.DataFrame:
    """A raw price, freed of splits and dividends by the return or the factors beside it.

    Each series keeps its last price, so that positions are valued rightly.
    """
    raw = spread(price)
    if not grid.job.adjusted or not any(grid.key(price) in kind for kind in headings.CLOSES[1:]):
        return raw
    used = [
        i
        for i in columns
        if grid.key(i) in headings.ADJUSTERS and not (grid.is_empty(i) or grid.is_words(i))
    ]
    returns = [
        i for x in (headings.TOTAL_RETURNS, headings.RETURNS) for i in used if grid.key(i) in x
    ][:1]
    by = [i for i in used if grid.key(i) in headings.DIVISORS | headings.FACTORS]
    if returns:
        given, own = spread(returns[0]), raw / raw.ffill().shift() - 1
        apart = (given - own).abs().stack().dropna()
        # Under other names a return may be in percent, or of another day, unless the prices agree.
        vendors = grid.key(price) in headings.SIGNED and not apart.median() > 0.1
        if vendors or (apart.median() < 1e-4 and apart.max() > 0.05):
            for i in (i for i in columns if grid.key(i) in headings.DELISTING_RETURNS):
                last = spread(i).where(lambda x: x >= -1).clip(lower=_ALL_BUT_NOTHING)
                given = given.mask(last.notna(), (1 + given.fillna(own).fillna(0)) * (1 + last) - 1)
                returns = [*returns, i]
            level = (1 + given.fillna(own)).fillna(1).cumprod().where(given.notna() | raw.notna())
            factor, by = level / raw, returns
        else:
            returns = []
    if not by:
        return raw
    if not returns:
        powers = ((i, -1 if grid.key(i) in headings.DIVISORS else 1) for i in by)
        parts = [
            spread(i).replace([0, np.inf], np.nan).ffill().bfill().fillna(1) ** x for i, x in powers
        ]
        factor = reduce(mul, (x / x.iloc[-1] for x in parts))
        level = raw * factor
    grid.job.note(
        f"{quoted(grid.names[price])} is adjusted for splits and dividends by "
        f"{show_some(grid.names[i] for i in by)}. Name it with {option('column')} to "
        "take it as it is.",
        ADJUSTED,
    )
    return level / factor.where(factor > 0).ffill().iloc[-1].fillna(1)
