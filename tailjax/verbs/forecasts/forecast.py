"""`forecast`: each day's VaR and ES from the days before it, for each series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailjax._diagnostics import note
from tailjax._types import (
    Bandwidth,
    Client,
    Date,
    Gaps,
    Kind,
    Smoother,
    Table,
    Unit,
)
from tailjax.engine import running
from tailjax.engine.job import Job, Part
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.files.frames.floats import Floats
from tailjax.market.market import Market
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.portfolio.portfolio import Portfolio
from tailjax.verbs import inputs
from tailjax.verbs.arguments import listed, probability
from tailjax.verbs.choices import ModelChoice
from tailjax.verbs.forecasts import runs as planning
from tailjax.verbs.forecasts.forecast_columns import Outcome
from tailjax.verbs.forecasts.forecasters import ConfiguredForecaster, inputs_in_words
from tailjax.verbs.forecasts.method import Method, MethodChoice, as_method, configured, windows_of
from tailjax.verbs.forecasts.result import Forecast, blank
from tailjax.verbs.forecasts.second_opinion import checked
from tailjax.verbs.forecasts.windows import Window

_IN_FLOAT32 = 1024  # runs, from which the default gives up all but five figures for speed


@verb
def forecast(
    data: Market | Table,
    p: float | Sequence[float] = 0.01,
    method: MethodChoice = "auto",
    *,
    portfolio: Portfolio | None = None,
    days: int = 1,
    model: ModelChoice | None = None,
    train: int | Date | None = None,
    refit: int | None = None,
    window: int | None = None,
    kind: Kind = "returns",
    unit: Unit | None = None,
    weights: Table | None = None,
    positions: Table | None = None,
    over_time: bool = False,
    gaps: Gaps = "drop",
    log_returns: bool = False,
    regressors: Table | None = None,
    standard_errors: bool = False,
    smoother: Smoother | None = None,
    bandwidth: Bandwidth | None = None,
    moderate: float | None = None,
    tail_share: float | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> Job[Forecast]:
    """Forecast each series' VaR and ES from the days before.

    `data`, `portfolio`, the short ways to write those two, `progress` and `client` are as in
    `estimate`. The default method also reads the data's dates, and a `Market`'s bars and index.

    Args:
        p: the probability of exceeding the VaR, or a list of them. 0.01 gives the 99% VaR.
        method: "auto", "pooled", "joint", "blend", "ewma", "garch", "caviar", "caviar_evt",
            "kernel", "kernel_evt" or "historical"; or your own `f(training, losses, p)`, which
            gives the VaR of each day and the day after, or a pair of VaR and ES. Or a `Method`,
            which the keywords from `model` to `window` and from `regressors` on are short for.
        days: the holding period, in rows. Returns compound over it, and other losses add up.
        model: a CAViaR model's name, or a `caviar.Model`. By default "asymmetric_slope". Given
            with "auto", it makes the method "caviar", and so do `standard_errors` and
            `regressors`. Or a `pooled.Network` of your own training.
        train: how many rows to fit on, or the last date to. Later rows are forecast. Without it,
            all rows are fitted and only `next` is filled.
        refit: fit again every so many rows. By default the first fit serves throughout.
        window: fit on only so many of the latest rows. By default on all rows so far.
            "historical" moves a window of its training length on by a day at a time.
        regressors: a table for all series, matched by date. Each row is what is known at the end
            of its day, and bears on the next. For CAViaR, the kernel methods, and a function of
            yours that has an argument of this name.
        standard_errors: add the columns se1, se2, … to `fits`, for CAViaR.
        smoother: for the kernel methods: "dkll" (the default), "wdkll" or "nadaraya_watson".
        bandwidth: for the kernel methods: "rule" (the default) or "cv".
        moderate: the probability of the VaR that the EVT refinement starts from. By default 0.05.
        tail_share: the share of its residuals above the GPD's threshold. By default 0.1.

    Example:
        >>> import tailjax
        >>> market = tailjax.Market(tailjax.example_prices()[["USD", "JPY"]])
        >>> tailjax.forecast(market, 0.01).next["inputs"].tolist()
        ['closes dates', 'closes dates']
    """
    ps = [probability(x) for x in listed(p, "p")]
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
    method = as_method(
        method,
        model=model,
        train=train,
        refit=refit,
        window=window,
        regressors=regressors,
        standard_errors=standard_errors,
        smoother=smoother,
        bandwidth=bandwidth,
        moderate=moderate,
        tail_share=tail_share,
    )
    job = forecast_job(book, method, ps if np.ndim(p) else ps[0])
    return replace(job, progress=progress, client=client)


def forecast_job(book: Book, method: Method, p: float | list[float]) -> Job[Forecast]:
    """The job that forecasts a book."""
    forecasting = Forecasting.of(book, method, p)
    _tell_of_unused(book, forecasting.method)
    return Job("forecasts", book, forecasting, join=partial(_joined, book))


def _tell_of_unused(book: Book, method: ConfiguredForecaster) -> None:
    moves = book.moves
    names = [*(moves.bars.tables if moves.bars else ()), *["index"] * bool(moves.index_moves)]
    if names and not method.reads_inputs:
        note("table_unused", f"this forecaster does not read the {', '.join(names)}.", names)
    elif names and moves.step_within_days is not None:
        note("table_unused", f"for rows within a day, the {', '.join(names)} are not read.", names)


def next_day(book: Book, p: float, method: Method, client: Client | None = None) -> pd.DataFrame:
    """A book's forecast for the next day, as the table `next` has it."""
    return running.run(replace(forecast_job(book, method, p), client=client)).next


@dataclass(frozen=True)
class Forecasting:
    """What forecasts any batch of a book's series.

    Where no row is left to forecast, a part's `VaR` and `ES` have none, so little is sent.

    Attributes:
        several: whether p was given as a list.
        in_float32: it is chosen for the whole book, so that no result depends on its batch.
    """

    ps: list[float]
    several: bool
    method: ConfiguredForecaster
    windows: list[Window]
    in_float32: bool

    @classmethod
    def of(cls, book: Book, method: Method, p: float | list[float]) -> "Forecasting":
        forecaster = configured(method, book.days, book)
        windows = windows_of(method, book)
        in_float32 = (
            forecaster.reads_inputs
            and book.dates is not None
            and book.moves.kind in ("prices", "returns")
            and planning.plan(book, windows).size >= _IN_FLOAT32
        )
        ps = p if isinstance(p, list) else [p]
        return cls(ps, isinstance(p, list), forecaster, windows, in_float32)

    def run(self, book: Book, threads: Threads) -> Outcome:
        return checked(book, self.ps, self.method, self.windows, threads, self.in_float32)

    def __call__(self, book: Book, _: None, threads: Threads) -> Part[Forecast]:
        run, levels = self.run(book, threads), len(self.ps)
        last = np.diff(run.runs.series, append=len(book)) > 0
        fitted = run.status[:, last].T.ravel()
        status = run.assessment.over(np.where(fitted == Status.INCOMPLETE, Status.OK, fitted))
        following: dict[str, object] = {
            "VaR": run.var[..., -1].T.ravel(),
            "ES": run.shortfall[..., -1].T.ravel(),
        }
        following |= {"status": words(status), "p": np.tile(self.ps, len(book))}
        following |= {"days": book.days, "method": self.method.name}
        following |= {name: x.repeat(levels) for name, x in run.assessment.columns.items()}
        if "value" in following:
            value = np.asarray(following["value"], float)
            following["VaR_share"] = run.var[..., -1].T.ravel() / np.where(value > 0, value, np.nan)
        if self.method.network is not None:
            following["inputs"] = inputs_in_words(run.details["inputs"][:, last].T.ravel())
        result = Forecast(
            self._like_data(run.var[..., :-1], book),
            self._like_data(run.shortfall[..., :-1], book),
            pd.DataFrame(following, index=book.row_labels.repeat(levels)),
            self._table_of_fits(run, book),
            self.ps if self.several else self.ps[0],
            book.days,
        )
        statuses: Counter[str] = Counter(words(np.append(run.status[:, ~last], status)))
        return Part(result, statuses, run.assessment.diagnostics)

    def _like_data(self, values: Floats, book: Book) -> pd.DataFrame:
        names = _columns(self.ps if self.several else None, book)
        rows = book.index[: values.shape[2]]
        return pd.DataFrame(values.reshape(len(names), len(rows)).T, rows, names, copy=False)

    def _table_of_fits(self, run: Outcome, book: Book) -> pd.DataFrame:
        runs = run.runs.take(np.arange(run.runs.size).repeat(len(self.ps)))
        table: dict[str, object] = {"series": book.row_labels[runs.series]}
        if self.several:
            table["p"] = np.tile(self.ps, run.runs.size)
        table |= {"first": book.index[runs.first], "last": book.index[runs.split - 1]}
        for name, values in run.details.items():
            columns = values.swapaxes(0, 1).reshape(runs.size, -1).T
            if name == "inputs" and self.method.network is not None:
                table[name] = inputs_in_words(columns[0])
            elif values.ndim == 2:
                table[name] = columns[0]
            else:
                table |= {f"{name}{i}": column for i, column in enumerate(columns, start=1)}
        return pd.DataFrame(table | {"status": words(run.status.T.ravel())})


def _columns(ps: Any, book: Book) -> pd.Index:
    if np.ndim(ps) == 0:
        return book.names
    return pd.MultiIndex.from_product([ps, book.row_labels], names=["p", "series"])


def _joined(book: Book, parts: list[Forecast]) -> Forecast:
    p, names = parts[0].p, _columns(parts[0].p, book)

    def days(tables: list[pd.DataFrame]) -> Any:
        if tables[0].empty:
            whole = blank(book.index, names)
        else:
            whole = (
                tables[0] if len(tables) == 1 else pd.concat(tables, axis=1).reindex(columns=names)
            )
        return whole.iloc[:, 0] if book.is_one_series and np.ndim(p) == 0 else whole

    return Forecast(
        days([x.VaR for x in parts]),
        days([x.ES for x in parts]),
        pd.concat([x.next for x in parts]),
        pd.concat([x.fits for x in parts], ignore_index=True),
        p,
        book.days,
    )
