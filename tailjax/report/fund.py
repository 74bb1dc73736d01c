"""The page for funds and returns: the verbs' tables on one book, and who is shown first.

Every table here has the columns series and status.
"""

from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax.engine.job import Job
from tailjax.engine.running import begun, run
from tailjax.files.frames.labels import show
from tailjax.numerics.guards import unguarded
from tailjax.portfolio.book import Book
from tailjax.portfolio.valuing import described, valued
from tailjax.report import backtests
from tailjax.store import published
from tailjax.store.database import Store
from tailjax.verbs.contributions.contributions import contributions_job
from tailjax.verbs.forecasts.forecast import forecast_job
from tailjax.verbs.forecasts.method import Method, label_of, option_in_words, windows_of
from tailjax.verbs.forecasts.result import Forecast, at_level
from tailjax.verbs.forecasts.windows import usual_training_rows
from tailjax.verbs.funds.aggregate import aggregate_table
from tailjax.verbs.funds.explain import explain_table

MOST_VIEWS = 1000
_FEW_PORTFOLIOS = 64
_MANY_VIEWS = 200  # beyond which each is shorter, to keep the page small
_LINES, _FEWER_LINES = 12, 4  # of a view's lists of holdings
_CHARTED = 250_000  # rows, over all views


def for_tomorrow(method: Method) -> Method:
    """The method of the next forecast. Without `train`, refits are only for the backtest."""
    if "train" in method.options:
        return method
    return Method(method.forecaster, **method.options | {"refit": None})


def begin(book: Book, method: Method, ps: list[float], progress: bool | None) -> Job[Forecast]:
    """The job that makes the forecasts which the page tests.

    A small book's time goes to compiling or loading programs, which leaves a core idle. So its job
    begins at once on another thread, and so do the scenarios that its contributions will need.
    """
    options = {"train": usual_training_rows(len(book.index))} | method.options
    job = forecast_job(book, Method(method.forecaster, **options), ps)
    if len(book) > _FEW_PORTFOLIOS:
        return replace(job, progress=progress)
    pool = ThreadPoolExecutor(2)
    if method.forecaster == "auto" and not book.of_series:
        first = windows_of(for_tomorrow(method), book)[-1].first
        pool.submit(unguarded(book.scenarios), first=first)
    job = begun(replace(job, progress=False), pool)
    pool.shutdown(wait=False)
    return job


def gathered(
    book: Book,
    method: Method,
    ps: list[float],
    tables: dict[str, pd.DataFrame],
    tested: Job[Forecast],
    *,
    by: str | None,
    named: Sequence[Hashable],
    store: Store | None,
) -> dict[str, Any]:
    """All that the template fund.html shows, but for the tails.

    Args:
        ps: the levels. The first is that of the summary, the contributions and the change.
        tables: those that a daily run has too: forecasts at all `ps`, and any limits and stress.
        tested: the job that `begin` gave.
        by: the column of the holdings to split the VaR by, if the user chose one.
        named: the portfolios that must have a view.
    """
    p, forecasts, unseen = ps[0], tables["forecasts"], run(tested)
    stale = forecasts.loc[forecasts["status"] == "stale", "series"]
    levels = [x for x in (at_level(unseen, level) for level in ps) if x is not None]
    tests = _marked(pd.concat(backtests.recomputed(book, x) for x in levels), stale)
    histories, recomputed, young = {}, tests, book.row_labels
    if store and book.dates is not None and (record := published.track_record(store, book, p)):
        as_published, histories["published"] = backtests.published(book, record)
        # A series' first row gives its verdict, which a short record can't.
        is_young = as_published["status"] == "too_few_observations"
        young = pd.Index(as_published.loc[is_young, "series"])
        tests = pd.concat([as_published[~is_young], tests, as_published[is_young]])
    tests = backtests.with_verdicts(tests)

    ranked = _by_need_of_attention(forecasts[forecasts["p"] == p], tests, tables.get("limits"))
    viewed = set(list(dict.fromkeys([*named, *ranked]))[: max(MOST_VIEWS, len(named))])
    few = book.take(np.flatnonzero([name in viewed for name in book.row_labels]))
    if (without_record := few.take(np.flatnonzero(few.row_labels.isin(young)))).names.size:
        histories["recomputed"] = backtests.recomputed_history(
            without_record, levels[0], recomputed
        )
    exceptions = (x.exceptions[::-1].assign(source=name) for name, x in histories.items())
    tables = tables | {"backtests": tests, "exceptions": pd.concat(exceptions)}

    method, total, omissions = for_tomorrow(method), None, []
    if not book.of_series:
        by = choice(by, described(few).columns, "by") if by else _first_grouping(book)
        for name, work_out in _of_holdings(few, method, p, by, store).items():
            try:
                tables[name] = _marked(work_out(), stale)
            except ValueError as error:  # a user's method may have no derivative, for one
                omissions.append(f"There is no table of {name}: {str(error).splitlines()[0]}")
    if book.in_money and len(book) > 1 and len(set(book.currency)) == 1:
        total = aggregate_table(book, method, p).iloc[-1].to_dict()
    said = (f"{name} {option_in_words(name, x)}" for name, x in method.options.items())
    return {
        "book": book,
        "p": p,
        "method": ", ".join([label_of(method.forecaster), *said]),
        "tables": tables,
        "omissions": omissions,
        "total": total,
        "by": by,
        "stated": set(book.row_labels[~np.isnan(book.value)]),
        "ranked": ranked,
        "anchors": {name: f"view-{i}" for i, name in enumerate(book.row_labels) if name in viewed},
        "charts": {
            name: {
                source: history.chart(name, _CHARTED // len(few))
                for source, history in histories.items()
                if name in history.VaR
            }
            for name in few.row_labels
        },
    }


def faults(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each series and status that is not ok, with the names of the `tables` it is in."""
    tests = tables["backtests"]
    is_young = (tests["source"] == "published") & (tests["status"] == "too_few_observations")
    each = (
        table.loc[table["status"] != "ok", ["series", "status"]].astype(object).assign(tables=name)
        for name, table in (tables | {"backtests": tests[~is_young]}).items()
        if name not in ("groups", "exceptions")  # which have the statuses of others
    )
    statuses = pd.concat(each).drop_duplicates().groupby(["series", "status"], sort=False)
    return statuses["tables"].agg(", ".join).reset_index()


def _by_need_of_attention(
    forecasts: pd.DataFrame, tests: pd.DataFrame, limits: pd.DataFrame | None
) -> list[Hashable]:
    """The series in order of a breach, a status, the backtest, the use of a limit and the risk."""
    table = forecasts.set_index("series")
    table["used"] = 0.0
    if limits is not None:
        table["used"] = limits["used"].fillna(1 + 1e-12).groupby(limits["series"]).max()
    table["breached"] = table["used"] > 1
    table["faulty"] = table["status"] != "ok"
    table["doubted"] = tests.drop_duplicates("series").set_index("series")["doubted"]
    keys = ["breached", "faulty", "doubted", "used", *table.filter(["VaR_share"]), "VaR"]
    return list(table.sort_values(keys, ascending=False, kind="stable").index)


def _marked(table: pd.DataFrame, stale: pd.Series) -> pd.DataFrame:
    """With the status stale for the series whose forecast has it: they rest on the same prices."""
    is_stale = table["series"].isin(stale) & (table["status"] == "ok")
    return table.assign(status=table["status"].astype(object).mask(is_stale, "stale"))


def _first_grouping(book: Book) -> str | None:
    """The first tag that some holdings share."""
    tags = book.source.lines.tags
    shared = (x for x in tags if tags[x].dtype.kind == "O" and tags[x].nunique() < tags[x].count())
    return next(map(str, shared), None)


def _of_holdings(
    book: Book, method: Method, p: float, by: str | None, store: Store | None
) -> dict[str, Callable[[], pd.DataFrame]]:
    """What works out each of the tables that apply to these holdings."""
    lines = _FEWER_LINES if len(book) > _MANY_VIEWS else _LINES

    def parts(column: str | None = None) -> pd.DataFrame:
        table = run(contributions_job(replace(book, log=False), method, p, column))
        table = table[(table["weight"] != 0) | (table["component_VaR"] != 0)]
        return _largest(table, ["component_VaR", "component_ES", "weight"], lines, column)

    def holdings() -> pd.DataFrame:
        table = valued(book).rename(columns={"portfolio": "series"})
        return _largest(table, ["exposure", "value", "vega", "dv01", "cs01"], lines)

    def changes() -> pd.DataFrame:
        table = published.explained(store, book, method, p) if store else None
        return (explain_table(book, method, p) if table is None else table).reset_index()

    tables: dict[str, Callable[[], pd.DataFrame]] = {"contributions": parts}
    if by not in (None, "asset"):
        tables["groups"] = partial(parts, by)
    if book.holds_quantities:
        tables["holdings"] = holdings
    if book.dates is not None and not book.log:
        tables["changes"] = changes
    return tables


def _largest(
    table: pd.DataFrame, amounts: list[str], count: int, by: str | None = None
) -> pd.DataFrame:
    """Each series' `count` largest rows by the first of the `amounts`, and the sum of its others.

    They get a `label`: the column `by`, or else the asset with its terms.
    """
    table = table.sort_values(amounts[0], key=abs, ascending=False, na_position="first")
    of_series = table.groupby("series", sort=False)
    is_other = (of_series.cumcount() >= count) & (of_series["series"].transform("size") > count + 1)
    largest = table[~is_other].sort_values(amounts[0], ascending=False, na_position="first")
    terms = largest.filter([by] if by else ["asset", "type", "strike", "expiry", "maturity"])
    labels = [_label(*x) for x in terms.itertuples(index=False)]

    others = table[is_other].sort_values("status", key=lambda x: x == "ok")
    grouped = others.groupby("series", sort=False)
    sums = grouped[amounts].sum().where(grouped[amounts].count().eq(grouped.size(), axis=0))
    sums["label"] = grouped.size().map("{:,} others".format)
    sums["status"] = grouped["status"].first()
    return pd.concat([largest.assign(label=labels), sums.reset_index()], ignore_index=True)


def _label(name: object, *terms: object) -> str:
    """Such as "INDEX put 4900 2027-03-19"."""
    words = ["untagged" if name == "" or name != name else str(name)]
    for term in terms:
        if term == term and term not in (None, "stock"):  # NaN differs from itself
            words.append(f"{term:.10g}" if isinstance(term, float) else show(term).strip("'"))
    return " ".join(words)
