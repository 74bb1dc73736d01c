"""A `Market` as checked moves of the risk factors that some holdings need.

Only what is held is checked. A fault in one factor spoils the portfolios that hold it alone.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted, note, tell, warn
from tailjax._spelling import either, option
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of, end_of, require_time_order
from tailjax.files.frames import tidying
from tailjax.files.frames.floats import Faults, Floats, Mask, as_floats, blanked
from tailjax.files.frames.labels import show_some
from tailjax.files.frames.markers import without_markers
from tailjax.market import currencies
from tailjax.market.alignment import on_dates
from tailjax.market.checks import closes, filling, kinds, screening, units
from tailjax.market.market import Market, quoted_prices, rates_of, with_bars_and_index
from tailjax.market.moves import Moves

Factor = tuple[str, Hashable]
"""The market's table, such as "yields", and a column of it. For "fx" it is a currency."""

_FEW_LOST = 0.002  # of a series' returns


@dataclass(frozen=True)
class Checked:
    """The factors are all the prices, in their order, and then the others that were asked for."""

    moves: Moves
    index: pd.Index
    faults: Faults
    doubtful_unit: Mask
    quoted: Floats | None  # the unadjusted prices over the adjusted ones


def wide_prices(market: Market, *, in_time: bool = True) -> pd.DataFrame:
    return tidying.widened(market.prices, "the data", may_repeat=not in_time)


def rows_of(market: Market) -> pd.Index:
    """The labels of the rows that the verbs work on."""
    with muted():
        frame = wide_prices(market, in_time=False)
        held, in_time = np.zeros(frame.shape[1], bool), market.kind != "losses"
        frame, dates, _ = _tidied(market, frame, held, market.kind, "the data", in_time)
        return filling.without_filling(frame, dates, market.kind, held)[0].index


def checked(
    market: Market,
    prices: pd.DataFrame,
    held: Mask | None,
    others: list[Factor],
    routes: Mapping[str, currencies.Route],
    *,
    in_time: bool = True,
    quoted: bool = False,
) -> Checked:
    """`held` is None where each column is a series of its own."""
    wanted = np.ones(prices.shape[1], bool) if held is None else held
    frame, dates, faults = _tidied(market, prices, wanted, market.kind, "the data", in_time)
    frame, dates = filling.without_filling(frame, dates, market.kind, wanted)
    capital, doubtful = _unit(market, frame, dates, held)
    ratios = _quoted(market, frame, dates) if quoted else None
    _screen(frame, wanted, market.kind)
    for table, some in groupby(others, lambda factor: factor[0]):
        names = [name for _, name in some]
        more, wrong = _other(market, table, names, routes, frame.index, dates)
        faults |= {frame.shape[1] + place: fault for place, fault in wrong.items()}
        frame = pd.concat([frame, more], axis=1)
        capital = np.append(capital, np.full(len(names), np.inf if table == "yields" else 1))
    wanted = np.append(wanted, np.ones(len(others), bool))
    moves = Moves.of(frame, dates, market.kind, capital, prices.shape[1], wanted)
    _tell_of_long_gaps(moves, wanted)
    if market.synchronize:
        moves = _synchronized(moves, frame, wanted)
    elif held is not None and dates is not None and market.kind == "prices":
        places = np.flatnonzero(wanted)
        if len(early := moves.names[places[closes.lag(moves.losses[places]).early]]):
            warn(
                "asynchronous_closes",
                f"the prices of {show_some(early)} follow the others' moves of the day before, as "
                "those of a market that closes earlier do. That understates how they move "
                f"together. Add {option('synchronize', True)}.",
                early,
            )
    moves = with_bars_and_index(market, moves, frame)
    return Checked(moves, frame.index, faults, np.pad(doubtful, (0, len(others))), ratios)


def _tidied(
    market: Market, frame: pd.DataFrame, held: Mask, kind: str, what: str, in_time: bool = True
) -> tuple[pd.DataFrame, pd.DatetimeIndex | None, Faults]:
    """Floats, with a row for each date and NaN from where a column has a fault."""
    dates = dates_of(frame.index)
    if market.as_of is not None:
        if dates is None:
            raise InputError(f"{either('as_of', '--as-of')} is a date, but {what} has no dates.")
        known = np.asarray(~(dates.tz_localize(None) > end_of(market.as_of, dates, "as_of")))
        if not known.any():
            raise InputError(
                f"{either('as_of', '--as-of')} is {market.as_of}, before {what} begins."
            )
        frame, dates = frame.loc[known], dates[known]
    frame, faults = as_floats(frame, what)
    if dates is not None and in_time:
        if dates.has_duplicates:
            kept = tidying.without_repeats(frame, dates, held)
            frame, dates = frame.loc[kept], dates[kept]
        require_time_order(dates, what)
        if (by_day := tidying.on_one_clock(frame, dates)) is not None:
            frame, dates = by_day, pd.DatetimeIndex(by_day.index)
    elif dates is not None and not dates.is_monotonic_increasing:  # intervals look for clusters
        order = dates.argsort(kind="stable")
        frame, dates = frame.iloc[order], dates[order]
    frame = without_markers(frame, lambda message: warn("marker", message), held)
    check = {"prices": kinds.faults_of_prices, "returns": kinds.faults_of_returns}.get(kind)
    more = check(frame) if check else {}
    return blanked(frame, more), dates, faults | more


def _unit(
    market: Market, frame: pd.DataFrame, dates: pd.DatetimeIndex | None, held: Mask | None
) -> units.Reading:
    if market.kind == "returns" and market.unit is None:
        days = [1.0] if dates is None else (dates[1:] - dates[:-1]) / pd.Timedelta(days=1)
        step = float(np.median(np.nan_to_num(np.append(days, 1.0))))
        return units.of_returns(frame.to_numpy().T, step, held)
    unit = "fraction" if market.kind == "prices" else market.unit or "money"
    return units.Reading(
        np.full(frame.shape[1], units.CAPITAL[unit]), np.zeros(frame.shape[1], bool)
    )


def _other(
    market: Market,
    table: str,
    names: list[Hashable],
    routes: Mapping[str, currencies.Route],
    index: pd.Index,
    dates: pd.DatetimeIndex | None,
) -> tuple[pd.DataFrame, Faults]:
    """Some columns of `fx`, `yields` or `volatilities`, on the rows of the prices.

    Those of "spreads" are yields that move by ratios, as prices do.
    """
    source = "yields" if table == "spreads" else table
    given: pd.DataFrame = getattr(market, source)
    ways = [routes[str(x)] if table == "fx" else [(x, 1)] for x in names]
    used = list(dict.fromkeys(column for way in ways for column, _ in way))
    kind, held = "levels" if table == "yields" else "prices", np.ones(len(used), bool)
    frame, own, faults = _tidied(market, given[used], held, kind, table)
    frame = _on_rows(frame, own, index, dates, table)
    if table == "fx":
        frame = rates_of(market).per_unit(frame)
    else:
        frame = units.as_fractions(frame, source, getattr(market, f"{source}_unit"))
    for suspect in screening.suspects(frame, "yields" if source == "yields" else "rates"):
        tell(suspect)
    wrong = {
        place: faults[used.index(column)]._replace(row=0)
        for place, way in enumerate(ways)
        for column, _ in way
        if used.index(column) in faults
    }
    taken = set(market.prices.columns)
    labels = [f"{x} ({table})" if x in taken or table == "fx" else x for x in names]
    columns = [currencies.along(frame, way) for way in ways]
    return pd.concat(columns, axis=1).set_axis(pd.Index(labels), axis=1), wrong


def _on_rows(
    frame: pd.DataFrame,
    own: pd.DatetimeIndex | None,
    index: pd.Index,
    dates: pd.DatetimeIndex | None,
    what: str,
) -> pd.DataFrame:
    if frame.index.equals(index):
        return frame
    if own is None or dates is None:
        raise InputError(f"{what} can't be matched to the prices. Give both dates, or equal rows.")
    if own.tz is not None and dates.tz is not None and not own.equals(own.normalize()):
        own = own.tz_convert(dates.tz)
    return on_dates(frame, own, dates, what).set_axis(index)


def _quoted(market: Market, frame: pd.DataFrame, dates: pd.DatetimeIndex | None) -> Floats | None:
    if (given := quoted_prices(market)) is None:
        return None
    given = given.loc[:, given.columns.isin(frame.columns)]
    quoted, own, _ = _tidied(market, given, np.zeros(given.shape[1], bool), "prices", "unadjusted")
    quoted = _on_rows(quoted, own, frame.index, dates, "unadjusted").reindex(columns=frame.columns)
    return (quoted / frame).ffill().bfill().fillna(1).to_numpy().T


def _synchronized(moves: Moves, frame: pd.DataFrame, held: Mask) -> Moves:
    places = np.flatnonzero(held)
    found = closes.lag(moves.losses[places])
    early, levels = places[found.early], frame.to_numpy().T.copy()
    if not early.size:
        note("synchronized", "no price follows the others by a day, so none was synchronized.")
        return moves
    note("synchronized", f"synchronized {show_some(moves.names[early])}.", moves.names[early])
    due = closes.catching_up(moves.losses[places], found)
    additive = np.isinf(moves.capital[early])[:, None]
    levels[early] = np.where(additive, levels[early] - due, levels[early] * np.exp(-due))
    frame = pd.DataFrame(levels.T, frame.index, frame.columns)
    moved = Moves.of(frame, moves.dates, moves.kind, moves.capital, moves.assets, held)
    return replace(moved, levels=moves.levels)  # which are what holdings are worth


def _screen(frame: pd.DataFrame, held: Mask, kind: str) -> None:
    own = frame if held.all() else frame.loc[:, held]
    for suspect in screening.suspects(own, kind) if held.any() else ():
        tell(suspect)
    if kind == "prices" and (names := kinds.yields(own)):
        message = f"column {show_some(names)} looks like a yield, not a price. "
        message += kinds.yield_cure()
        warn("kind_doubtful", message, names)
    if kind == "returns" and (names := kinds.wandering(own)):
        warn(
            "kind_doubtful",
            f"column {show_some(names)} looks like levels, not returns: each value is close to the "
            f"last. For a spread or a yield use {option('kind', 'levels')}.",
            names,
        )


def _tell_of_long_gaps(moves: Moves, held: Mask) -> None:
    if (table := moves.levels) is None:
        return
    possible = moves.priced.sum(axis=1, dtype=np.int32) - 1
    taken = (~np.isnan(moves.losses)).sum(axis=1, dtype=np.int32)
    lost = held * np.maximum(possible - taken, 0)
    if not lost.any():
        return

    def matters(place: int) -> bool:
        """It does, unless the returns left out are few, and none would be the series' largest."""
        levels = table[place][moves.priced[place]]
        steps = np.abs(np.diff(np.log(levels) if moves.capital[place] < np.inf else levels))
        left_out = np.isnan(moves.losses[place][moves.priced[place]][1:])
        return bool(lost[place] > _FEW_LOST * possible[place] or left_out[np.argmax(steps)])

    unit = "rows" if moves.dates is None else "days"
    (warn if any(map(matters, np.flatnonzero(lost).tolist())) else note)(
        "long_gap",
        f"no return is taken across a gap of more than {moves.clock.longest:g} {unit}: "
        f"{lost.sum():,} left out, in {show_some(moves.names[lost > 0])}.",
        moves.names[lost > 0],
    )
