"""A page's backtests: each one's verdict, and its chart of VaR against losses."""

import math
from collections.abc import Hashable
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.engine.running import run
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.portfolio.book import Book
from tailjax.store.published import TrackRecord
from tailjax.verbs.backtests.backtest import backtest_job
from tailjax.verbs.backtests.exceptions import exceptions_table
from tailjax.verbs.backtests.rejections import rejections
from tailjax.verbs.forecasts.result import Forecast, with_fit_faults

_HEIGHT = 99  # of a chart, in steps of two digits


class Chart(NamedTuple):
    """SVG paths, in which a row is 1 wide and the largest amount is `height` high.

    Attributes:
        rows: the labels of the rows that are drawn.
        tick: a round amount to mark on the axis, at `tick_height` as a share of the whole.
    """

    rows: pd.Index
    losses: str
    VaR: str
    exceptions: str
    tick: float
    tick_height: float
    height: int = _HEIGHT


class History(NamedTuple):
    """Past losses and their VaR, with a column for each series, and the table of `exceptions`."""

    losses: pd.DataFrame
    VaR: pd.DataFrame
    exceptions: pd.DataFrame

    def chart(self, name: Hashable, most_rows: int) -> Chart | None:
        """The chart of one series' latest rows that have both, if any does. Gains are left out."""
        losses, var = self.losses[name].to_numpy(), self.VaR[name].to_numpy()
        drawn = np.flatnonzero(~np.isnan(losses) & np.isfinite(var))[-most_rows:]
        losses, var = losses[drawn], var[drawn]
        top = max(var.max(initial=0), losses.max(initial=0, where=np.isfinite(losses)))
        if top == 0:
            return None
        bars, band = (np.round(_HEIGHT * np.clip(x / top, 0, 1)) for x in (losses, var))
        dots = "".join(f"M{i}.5 {bars[i]:.0f}h0" for i in np.flatnonzero(losses > var))
        power = 10.0 ** math.floor(math.log10(top))
        tick = power * math.floor(top / power)
        return Chart(self.losses.index[drawn], _area(bars), _area(band), dots, tick, tick / top)


def _area(heights: Floats) -> str:
    """The outline of bars that stand side by side."""
    steps = (f"V{height:.0f}h{len(list(same))}" for height, same in groupby(heights.tolist()))
    return f"M0 0{''.join(steps)}V0"


def recomputed(book: Book, unseen: Forecast) -> pd.DataFrame:
    """The backtests of forecasts at one level that were made for rows which no fit saw."""
    try:
        tests = run(backtest_job(book, unseen.VaR, unseen.p, unseen.ES))
    except InputError:  # the data has passed its checks, so the forecasts are what is refused
        warn("no_backtest", "no backtest was run: too few days have a positive VaR forecast.")
        tests = pd.DataFrame({"status": "too_few_observations"}, book.row_labels)
    tests = with_fit_faults(tests, unseen).reset_index()
    return tests.assign(p=unseen.p, days=book.days, source="recomputed")


def recomputed_history(book: Book, unseen: Forecast, tests: pd.DataFrame) -> History:
    """The history of a part of a book, from the forecasts and the backtests of the whole."""
    var = unseen.VaR[book.row_labels]
    rows = book.index if book.dates is None else book.dates
    losses = pd.DataFrame(book.past_losses(slice(len(book))).T, rows, book.row_labels)
    try:
        exceptions = exceptions_table(book, var)
    except InputError:  # as in `recomputed`
        exceptions = pd.DataFrame(columns=["series", "date", "loss", "VaR"])
    statuses = tests.drop_duplicates("series").set_index("series")["status"]
    return History(losses, var, exceptions.assign(status=exceptions["series"].map(statuses)))


def published(book: Book, record: TrackRecord) -> tuple[pd.DataFrame, History]:
    """The backtests and the history of what was published for a book's series, and of no others."""
    names = book.row_labels
    as_stored = names.map(str)
    tests = record.backtest().reindex(as_stored).set_axis(names)
    tests = tests.fillna({"status": "too_few_observations"})
    losses = record.losses.reindex(columns=as_stored).set_axis(names, axis=1)
    var = record.VaR.reindex(columns=as_stored).set_axis(names, axis=1)
    exceptions = record.exceptions().loc[lambda x: x["series"].isin(as_stored)]
    exceptions["series"] = names[as_stored.get_indexer(pd.Index(exceptions["series"]))]
    tests = tests.assign(p=record.p, days=1, source="published")
    return tests.reset_index(), History(losses, var, exceptions.assign(status="ok"))


def with_verdicts(tests: pd.DataFrame) -> pd.DataFrame:
    """Backtests with one `verdict` each: the traffic light, and what any other test rejects.

    The light is that of the last 250 days, which longer holding periods don't have. A verdict is
    `doubted` unless it is a plain green, or none could be given.
    """
    needed = ["n", "hits", "hit_rate", "hits_250", "traffic_light", "traffic_light_250"]
    tests = tests.reindex(columns=tests.columns.union(needed)).reset_index(drop=True)
    lights = tests["traffic_light_250"].where(tests["days"] == 1, tests["traffic_light"])
    lights = lights.astype(object).where(tests["status"] == "ok", "not judged")
    rejected = rejections(tests, tests["p"])
    ways = rejected.columns.str.replace("hits", "exceptions")
    verdicts = []
    for light, rejects in zip(lights, rejected.to_numpy(), strict=True):
        link = "but" if light == "green" else "and"
        verdicts.append(f"{light}, {link} {', '.join(ways[rejects])}" if rejects.any() else light)
    tests["verdict"] = verdicts
    return tests.assign(light=lights, doubted=~tests["verdict"].isin(["green", "not judged"]))
