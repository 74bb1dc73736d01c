"""The one way in: whatever the user gave becomes `Losses`, or an error that names the cause.

Only what is held is checked. A fault in one asset spoils the portfolios that hold it and no others.
"""

from typing import Any

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax.errors import InputError
from tailjax.inputs import books, kinds, proxy, screening, tidying
from tailjax.inputs.arguments import positive_count
from tailjax.inputs.assets import Assets
from tailjax.inputs.dates import dates_of, require_time_order
from tailjax.inputs.foreign import as_pandas
from tailjax.inputs.frames import Faults, Mask, as_floats, blanked, labelled
from tailjax.inputs.labels import show, show_some
from tailjax.inputs.losses import MOST_LEVERAGE, Losses
from tailjax.inputs.markers import without_markers
from tailjax.inputs.notices import warn

_MOST_TOLD = 3


def checked(
    data: Any,
    kind: str = "returns",
    weights: Any = None,
    positions: Any = None,
    over_time: bool = False,
    gaps: str = "drop",
    log_returns: bool = False,
    days: int = 1,
    *,
    in_time: bool = True,
) -> Losses:
    """The arguments are `estimate`'s. Unless `in_time`, losses may come in any order."""
    by_proxy, days = (
        choice(gaps, ("drop", "proxy"), "gaps") == "proxy",
        positive_count(days, "days"),
    )
    _require_sense(choice(kind, kinds.KINDS, "kind"), weights, positions, over_time, log_returns)
    in_time = in_time or kind != "losses" or days > 1 or over_time or by_proxy
    data = as_pandas(data)
    given = labelled(data, "the data")
    frame = tidying.widened(given, "the data", may_repeat=not in_time)
    what, amounts = ("weights", weights) if positions is None else ("positions", positions)
    table = None if amounts is None else books.match(amounts, frame.columns, what)
    held = np.full(frame.shape[1], True if table is None else table.to_numpy().any(axis=0))
    one_series = table is None and frame is given and np.ndim(data) == 1

    frame, dates, faults = _tidied(frame, held, kind, in_time)
    assets = Assets.of(frame, dates, kind)
    names, trades = frame.columns, None
    holdings: Any = np.arange(frame.shape[1])
    if table is not None and over_time:
        names, trades = books.over_time(table, dates, what)
        holdings = np.array([book.amounts[-1] for book in trades])
    elif table is not None:
        books.warn_if_misread(table, what)
        names, holdings = table.index, table.to_numpy()
    if log_returns and table is not None and table.abs().sum(axis=1).max() > MOST_LEVERAGE:
        raise InputError(
            f"the sizes of the weights add up to more than {MOST_LEVERAGE}, like amounts of money, "
            "which have no log return. Drop log_returns=True, or give shares of the capital."
        )

    filled = proxy.filled(assets, len(frame)) if by_proxy else assets
    if positions is not None and kind == "prices":
        assert assets.levels is not None
        prices = pd.DataFrame(assets.levels.T).ffill().to_numpy()[-1]
        for place in np.flatnonzero(np.isnan(prices)).tolist():
            cure = f"{show(frame.columns[place])} has no price to value a position at. Add one."
            faults.setdefault(place, cure)
        holdings = holdings * np.where(np.isnan(prices), 1, prices)
    spoiled = _spoiled({x: why for x, why in faults.items() if held[x]}, holdings, trades)
    _warn_of_suspects(frame, assets, held)
    return Losses(
        filled,
        frame.index,
        names,
        holdings,
        spoiled,
        trades,
        positions is not None,
        assets if by_proxy else None,
        log_returns,
        days,
        one_series,
    )


def _require_sense(kind: str, weights: Any, positions: Any, over_time: bool, logs: bool) -> None:
    if logs and kind != "prices":
        raise InputError(
            'log returns are worked out from prices, so they need kind="prices". '
            "Returns are used as they are."
        )
    if over_time and weights is None and positions is None:
        raise InputError("over_time=True is for holdings that change. Give weights or positions.")
    if positions is None:
        return
    if weights is not None:
        raise InputError("give weights or positions, but not both.")
    if kind not in ("prices", "levels"):
        raise InputError(
            'positions are valued at their prices, so they need kind="prices" or kind="levels". '
            "With returns, give the money held in each asset as weights."
        )
    if logs:
        raise InputError("positions lose money, which has no log return. Drop log_returns=True.")


def _tidied(
    frame: pd.DataFrame, held: Mask, kind: str, in_time: bool
) -> tuple[pd.DataFrame, pd.DatetimeIndex | None, Faults]:
    """Floats, with a row for each date and NaN in the columns that have faults."""
    frame, faults = as_floats(frame, "the data")
    dates = dates_of(frame.index)
    if dates is not None and in_time:
        if dates.has_duplicates:
            kept = tidying.without_repeats(frame, dates, held)
            frame, dates = frame.loc[kept], dates[kept]
        require_time_order(dates)
        if (by_day := tidying.on_one_clock(frame, dates)) is not None:
            frame, dates = by_day, pd.DatetimeIndex(by_day.index)
    elif dates is not None and not dates.is_monotonic_increasing:  # intervals look for clusters
        order = dates.argsort(kind="stable")
        frame, dates = frame.iloc[order], dates[order]
    frame = without_markers(frame, warn, held)
    check = {"prices": kinds.faults_of_prices, "returns": kinds.faults_of_returns}.get(kind)
    more = check(frame) if check else {}
    return blanked(frame, more), dates, faults | more


def _spoiled(faults: Faults, holdings: Any, trades: list[books.Trades] | None) -> Mask:
    """The portfolios that hold an asset with a fault. It is an error if no others are left."""
    places, causes = list(faults), list(dict.fromkeys(faults.values()))
    if trades is not None:
        spoiled = np.array([book.amounts[:, places].any() for book in trades])
    elif holdings.ndim == 2:
        spoiled = holdings[:, places].any(axis=1)
    else:
        spoiled = np.full(len(holdings), bool(faults))
    if spoiled.all():
        raise InputError(causes[0])
    if faults:
        more = f" So too for {len(causes) - _MOST_TOLD:,} more assets." * (len(causes) > _MOST_TOLD)
        warn(
            f"{spoiled.sum():,} of {len(spoiled):,} portfolios hold an asset that can't be used, "
            f"and are not_finite: {' '.join(causes[:_MOST_TOLD])}{more}"
        )
    return spoiled


def _warn_of_suspects(frame: pd.DataFrame, assets: Assets, held: Mask) -> None:
    own = frame if held.all() else frame.loc[:, held]
    for suspect in screening.suspects(own, assets.kind) if held.any() else ():
        warn(suspect)
    if assets.kind == "returns" and (names := kinds.wandering(own)):
        warn(
            f"column {show_some(names)} looks like levels, not returns: each value is close to the "
            'last. For a spread or a yield use kind="levels".'
        )
    if assets.levels is not None:
        possible = np.count_nonzero(assets.priced, axis=1) - 1
        lost = held * np.maximum(possible - np.count_nonzero(~np.isnan(assets.losses), axis=1), 0)
        if lost.any():
            unit = "rows" if assets.dates is None else "days"
            warn(
                f"no return is taken across a gap of more than {assets.clock.longest:g} {unit}: "
                f"{lost.sum():,} left out, in {show_some(frame.columns[lost > 0])}."
            )
