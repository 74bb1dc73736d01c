"""`limits`: how much of each limit tomorrow's risk uses."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax._types import Client, File, Table
from tailjax.engine import running
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.labels import show, show_some
from tailjax.files.records import records
from tailjax.market.market import Market
from tailjax.portfolio import trades
from tailjax.portfolio.book import Book
from tailjax.portfolio.portfolio import Portfolio, trade_lines
from tailjax.portfolio.scenarios.crises import CRISES, Given, as_mapping
from tailjax.verbs import inputs
from tailjax.verbs.arguments import positive_count, probability
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import Method, MethodChoice, as_method
from tailjax.verbs.funds.stress import stress_job

_OWN, _RELATIVE = ("VaR", "ES", "VaR_share"), ("relative_VaR", "active_VaR")
_EVERY = "*"


@keeping_diagnostics
def limits(
    data: Market | Table,
    limits: Table | File,
    *,
    portfolio: Portfolio,
    method: MethodChoice = "auto",
    scenarios: Given | None = None,
    benchmark: Portfolio | str | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """Hold each portfolio's risk against its limits. The rest is as in `forecast`.

    Args:
        limits: a table or a file with the columns portfolio, where * stands for each; measure;
            limit; and optionally p, by default 0.01, and days, by default 1. A measure is VaR, ES,
            VaR_share, relative_VaR, active_VaR, or the name of a scenario or a crisis.
        scenarios: as `stress` takes them.
        benchmark: an asset, or a `Portfolio` with one for all or one of each portfolio's name. It
            is scaled to each one's value. relative_VaR is a VaR over its VaR, and active_VaR is
            the VaR of the difference.

    Returns:
        The limits, with amount; used, the amount over the limit; breached, which an amount that
        can't be worked out is too; and status.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> ucits = {"portfolio": ["*"], "measure": "VaR_share", "limit": 0.2, "days": 20}
        >>> tailjax.limits(market, ucits, portfolio=fund)["breached"].tolist()
        [False, False]
    """
    book = inputs.book_for(data, portfolio)
    return limits_table(book, as_method(method), limits, scenarios, benchmark, client)


def limits_table(
    book: Book,
    method: Method,
    limits: Table | File,
    scenarios: Given | None = None,
    benchmark: Portfolio | str | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """A book's limits, with how much of each is used."""
    table = _for_each(limits, book.row_labels)
    is_forecast, parts = table["measure"].isin([*_OWN, *_RELATIVE]), []
    for _, rows in table[is_forecast].groupby(["p", "days"]):
        p, days = probability(rows["p"].iloc[0]), int(rows["days"].iloc[0])
        risk = partial(next_day, p=p, method=method, client=client)
        own = relative = risk(book.over(days))
        if rows["measure"].isin(_RELATIVE).any():
            relative = _relative(own, book.over(days), benchmark, risk)
        for measure, some in rows.groupby("measure"):
            parts.append(_amounts(some, own if measure in _OWN else relative, str(measure)))
    if len(rest := table[~is_forecast]):
        known = {**as_mapping(CRISES), **as_mapping({} if scenarios is None else scenarios)}
        if unknown := set(rest["measure"]) - set(known):
            raise InputError(
                f"the measure {show_some(unknown)} is none of {', '.join(_OWN + _RELATIVE)}, and "
                "no scenario."
            )
        needed = {x: known[x] for x in rest["measure"]}
        lost = running.run(replace(stress_job(book, needed), client=client)).set_index("series")
        for name, some in rest.groupby("measure"):
            parts.append(_amounts(some, lost[lost["scenario"] == name], "loss"))
    found = pd.concat(parts).sort_index()
    used = found["amount"] / table["limit"]
    table = table.assign(
        amount=found["amount"], used=used, breached=~(used <= 1), status=found["status"]
    )
    if len(names := table.loc[table["breached"], "portfolio"]):
        said = f"{len(names):,} of {len(table):,} limits are breached, by "
        warn("limit_breached", f"{said}{show_some(names.unique())}.", names)
    return table


def _for_each(limits: Table | File, names: pd.Index) -> pd.DataFrame:
    """The limits, checked, with a row for each portfolio that one is for."""
    needed, optional = ["portfolio", "measure", "limit"], ["p", "days"]
    table = records(limits, "the limits", needed, optional, ["limit", *optional])
    if table.empty or not (pd.to_numeric(table["limit"], errors="coerce") > 0).all():
        raise InputError("give some limits, each a number above 0.")
    table = table.fillna({"p": 0.01, "days": 1})
    table = table.drop(columns=["limit_unit", "p_unit", "days_unit"])
    shares = table.loc[table["measure"] == "VaR_share", "limit"]
    if (shares > 1).any():
        raise InputError(
            f"a limit of {shares.max():g} on VaR_share is no share. For 20% write 0.2."
        )
    spelt = {_EVERY: list(names)} | {str(x): [x] for x in names}
    if unknown := set(table["portfolio"].astype(str)) - set(spelt):
        raise InputError(
            f"the limits name {show_some(unknown)}. The portfolios are {show_some(names)}."
        )
    return table.assign(
        portfolio=table["portfolio"].map(lambda x: spelt[str(x)]),
        days=[positive_count(int(x) if x == int(x) else x, "days") for x in table["days"]],
    ).explode("portfolio", ignore_index=True)


def _amounts(limits: pd.DataFrame, found: pd.DataFrame, column: str) -> pd.DataFrame:
    found = found.reindex(index=limits["portfolio"], columns=[column, "status"])
    if (found[column].isna() & (found["status"] == "ok")).any():
        raise InputError(f"{show(column)} needs a net value above 0. Give Portfolio the value.")
    return pd.DataFrame(
        {"amount": found[column].to_numpy(), "status": found["status"].to_numpy()}, limits.index
    )


def _relative(
    own: pd.DataFrame,
    book: Book,
    benchmark: Portfolio | str | None,
    risk: Callable[[Book], pd.DataFrame],
) -> pd.DataFrame:
    if benchmark is None:
        raise InputError(
            f"relative_VaR and active_VaR need a benchmark. Give {option('benchmark')}."
        )
    if "value" not in own:
        return own
    if not isinstance(benchmark, Portfolio):
        benchmark = Portfolio({benchmark: 1.0}, measure="weight")
    lines = trade_lines(book, benchmark, inherited=("currency",))
    if book.in_money:  # it is scaled to each portfolio's value, so weights may as well be money
        lines = [replace(x, measure="value") if x.measure == "weight" else x for x in lines]
    count, both = len(book), book.plus(lines)
    names, which = both.names, np.zeros(count, np.intp)
    if len(both) > count + 1 and (which := names[count:].get_indexer(names[:count])).min() < 0:
        raise InputError(f"the benchmark has none for {show_some(names[:count][which < 0])}.")
    theirs, ours = count + which, np.arange(count)
    scale = own["value"].where(own["value"] > 0).to_numpy() / both.holdings_values()[theirs]
    scaled = trades.sums(both, theirs, theirs, np.nan_to_num(scale) - 1)
    alone = risk(replace(scaled, names=own.index))
    apart = risk(trades.sums(both, ours, theirs, -np.nan_to_num(scale)))
    status = own["status"].where(own["status"] != "ok", alone["status"])
    active = apart["VaR"].mask(apart["status"] == "constant", 0) + 0 * scale
    return pd.DataFrame(
        {"relative_VaR": own["VaR"] / alone["VaR"], "active_VaR": active, "status": status}
    )
