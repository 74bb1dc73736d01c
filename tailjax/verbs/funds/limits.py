"""`limits`: how much of each limit tomorrow's risk uses."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax._diagnostics import note, warn
from tailjax._spelling import option
from tailjax._types import Client, File, Table
from tailjax.engine import running
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.labels import folded, show, show_some
from tailjax.files.records import records
from tailjax.market.currencies import currency_of
from tailjax.market.market import Market
from tailjax.portfolio import trades
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import coverage_of
from tailjax.portfolio.holdings import MOST_LEVERAGE
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.portfolio import Portfolio, trade_lines
from tailjax.portfolio.scenarios.crises import CRISES, Given, as_mapping
from tailjax.portfolio.scenarios.periods import covers
from tailjax.verbs import inputs
from tailjax.verbs.arguments import positive_count, probability
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import Method, MethodChoice, as_method, windows_of
from tailjax.verbs.funds.stress import stress_job

_OWN, _RELATIVE = ("VaR", "ES", "VaR_share"), ("relative_VaR", "active_VaR")
_EVERY = "*"
_LEAST_HISTORY = {"UCITS": 250, "SEC 18f-4": 750}  # days: one year, and three
_LIKE_PERCENT = 100  # a multiple of a benchmark's VaR that nobody means
_DAYS_OF_A_RULE = 20  # the holding period that both ask for
_SIGNS = {
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY CNY",
    "$": "USD CAD AUD NZD HKD SGD TWD MXN",
    "US$": "USD",
    "Fr.": "CHF",
    "kr": "SEK NOK DKK ISK",
    "kr.": "SEK NOK DKK ISK",
}


@keeping_diagnostics
def limits(
    data: Market | Table,
    limits: Table | File,
    *,
    portfolio: Portfolio,
    method: MethodChoice = "auto",
    scenarios: Given | None = None,
    benchmark: Portfolio | str | None = None,
    benchmark_currency: str | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """Hold each portfolio's risk against its limits. The rest is as in `forecast`.

    Args:
        limits: a table or a file with the columns portfolio, where * stands for each; measure;
            limit; and optionally p, by default 0.01; days, by default 1; and rule, "UCITS" or
            "SEC 18f-4", which makes that 20, and whose least history is checked. A measure is VaR,
            ES, VaR_share, relative_VaR, active_VaR, or a scenario's or a crisis's name.
        scenarios: as `stress` takes them.
        benchmark: an asset, or a `Portfolio` with one for all or one of each portfolio's name. It
            is scaled to each one's value. relative_VaR is a VaR over its VaR, and active_VaR is
            the VaR of the difference.
        benchmark_currency: of the benchmark's lines that name none. By default a line has the
            currency that its asset has in the holdings.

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
    method = as_method(method)
    return limits_table(book, method, limits, scenarios, benchmark, client, benchmark_currency)


def limits_table(
    book: Book,
    method: Method,
    limits: Table | File,
    scenarios: Given | None = None,
    benchmark: Portfolio | str | None = None,
    client: Client | None = None,
    benchmark_currency: str | None = None,
) -> pd.DataFrame:
    """A book's limits, with how much of each is used."""
    table = _for_each(_read(limits), book.row_labels)
    _require_units(table, book)
    table = table.drop(columns="limit_unit")
    is_forecast = table["measure"].isin([*_OWN, *_RELATIVE])
    is_relative = table["measure"].isin(_RELATIVE)
    reference = _benchmark_lines(book, benchmark, benchmark_currency) if is_relative.any() else None
    parts = []
    for _, rows in table[is_forecast].groupby(["p", "days"]):
        risk = partial(next_day, p=rows["p"].iloc[0], method=method, client=client)
        parts += _forecast_amounts(rows, book.over(int(rows["days"].iloc[0])), reference, risk)
    if not is_forecast.all():
        parts += _stress_amounts(table[~is_forecast], book, scenarios, client)
    results = pd.concat(parts).sort_index()
    status = results["status"].fillna("incomplete")
    is_short = _is_history_short(table, book, method)
    table["amount"] = results["amount"]
    table["used"] = table["amount"] / table["limit"]
    table["breached"] = ~(table["used"] <= 1)
    table["status"] = status.mask(is_short & (status == "ok"), "too_few_observations")
    if len(names := table.loc[table["status"] != "ok", "portfolio"].unique()):
        warn("not_ok", f"some limits of {show_some(names)} are not ok. See their status.", names)
    if len(names := table.loc[table["breached"], "portfolio"]):
        said = f"{len(names):,} of {len(table):,} limits are breached, by "
        warn("limit_breached", f"{said}{show_some(names.unique())}.", names)
    return table if table["rule"].notna().any() else table.drop(columns="rule")


def _read(limits: Table | File) -> pd.DataFrame:
    """The limits, checked, with the defaults for p and days."""
    needed, optional = ["portfolio", "measure", "limit"], ["p", "days", "rule"]
    table = records(limits, "the limits", needed, optional, ["limit", "p", "days"])
    if table.empty or not (table["limit"] > 0).all():
        raise InputError("give some limits, each a number above 0.")
    for rule in table["rule"].dropna():
        choice(rule, _LEAST_HISTORY, "rule")
    usual = table["rule"].notna().map({True: _DAYS_OF_A_RULE, False: 1})
    days = [int(x) if x.is_integer() else x for x in table["days"].fillna(usual).astype(float)]
    table["days"] = [positive_count(x, "days") for x in days]
    table["p"] = table["p"].fillna(0.01).map(probability)
    return table.drop(columns=["p_unit", "days_unit"])


def _for_each(limits: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """The limits, with a row for each portfolio that one is for."""
    spelt = {_EVERY: list(names)} | {str(x): [x] for x in names}
    is_held = limits["portfolio"].map(str).isin(list(spelt))
    if len(unknown := limits.loc[~is_held, "portfolio"].unique()):
        message = f"the limits name {show_some(unknown)}. The portfolios are {show_some(names)}."
        if not is_held.any():
            raise InputError(message)
        warn("limit_unchecked", message, unknown)
    portfolios = limits["portfolio"].map(lambda x: spelt.get(str(x), [x]))
    return limits.assign(portfolio=portfolios).explode("portfolio", ignore_index=True)


def _require_units(limits: pd.DataFrame, book: Book) -> None:
    """Refuse a limit that is not in the unit of its amount, which is a ratio, a share or money."""
    currencies = dict(zip(book.row_labels, book.currency, strict=True))
    capital = book.moves.capital[0]
    held = book.periods.held
    is_small = held.sums(np.abs(held.amount)).max() <= MOST_LEVERAGE and np.isfinite(capital)
    in_shares = book.measure == "weight" or (book.measure is None and is_small)
    columns = ["portfolio", "measure", "limit", "limit_unit"]
    for name, measure, limit, unit in limits[columns].itertuples(index=False):
        is_share = measure == "VaR_share" or (in_shares and measure != "relative_VaR")
        is_money = book.in_money and measure not in ("VaR_share", "relative_VaR")
        is_percent = unit in ("%", "bp")
        base = currencies.get(name, "")
        if is_share and limit > (1 if measure == "VaR_share" else capital):
            fault = "is no share. For 20% write 0.2"
        elif measure == "relative_VaR" and limit >= _LIKE_PERCENT:
            fault = "seems to be in percent. For 200% write 2"
        elif is_money and (is_percent or limit < 1):
            fault = "is a share, but the amount is money. Give money, or limit VaR_share"
        elif unit and not is_percent and not is_money:
            fault = f"is in {unit}, but the amount is no money. Give a share"
        elif unit and is_money and base and base not in _SIGNS.get(unit, unit):
            fault = (
                f"is in {unit}, but the portfolio is valued in {base}. Give a plain amount of that"
            )
        elif is_percent and is_share and measure != "VaR_share" and capital != 1:
            fault = "is a fraction, but the losses are not. Drop the percent sign"
        else:
            continue
        raise InputError(f"a limit of {limit:g} on {measure} {fault}.")


def _is_history_short(limits: pd.DataFrame, book: Book, method: Method) -> pd.Series:
    """Which limits are under a rule that asks for more days of losses than the forecast has."""
    is_as_ucits = limits["measure"].isin(["VaR_share", "relative_VaR"])
    is_as_ucits &= (limits["days"] == 20) & np.isclose(limits["p"], 0.01)
    rules = limits["rule"].astype(object).mask(limits["rule"].isna() & is_as_ucits, "UCITS")
    if rules.isna().all():
        return rules.notna()
    first_loss = 1 if book.moves.kind in ("prices", "levels") else 0
    firsts = np.full(len(book), max(windows_of(method, book)[-1].first, first_loss))
    covered = coverage_of(book, book.periods.latest, firsts, np.full(len(book), len(book.index)))
    counts = limits["portfolio"].map(dict(zip(book.row_labels, covered.covered, strict=True)))
    is_short: pd.Series = counts < rules.map(_LEAST_HISTORY)
    for rule, names in limits.loc[is_short, "portfolio"].groupby(rules):
        message = (
            f"{rule} asks for {_LEAST_HISTORY[str(rule)]} days of history, and the forecast of "
            f"{show_some(names.unique())} rests on fewer."
        )
        warn("limit_unchecked", message, names)
    return is_short


def _forecast_amounts(
    limits: pd.DataFrame,
    book: Book,
    benchmark: Lines | None,
    risk: Callable[[Book], pd.DataFrame],
) -> list[pd.DataFrame]:
    """The amounts of limits that share their p and days, a table for each measure."""
    own = relative = risk(book)
    held = book.periods.held.take(book.periods.latest)
    moves = (book.pricing.factors[held.instrument] >= 0).any(axis=1) & (held.amount != 0)
    is_riskless = (own["status"] == "constant") & ~held.any(moves)  # all is sold, or in cash
    own.loc[is_riskless, own.columns.intersection(list(_OWN))] = 0.0
    own.loc[is_riskless, "status"] = "ok"
    if benchmark is not None and limits["measure"].isin(_RELATIVE).any():
        relative = _relative(own, book, benchmark, risk)
    return [
        _amounts(rows, own if measure in _OWN else relative, str(measure))
        for measure, rows in limits.groupby("measure")
    ]


def _stress_amounts(
    limits: pd.DataFrame, book: Book, scenarios: Given | None, client: Client | None
) -> list[pd.DataFrame]:
    """The amounts of limits on stress losses, a table for each scenario."""
    known = {**as_mapping(CRISES), **as_mapping({} if scenarios is None else scenarios)}
    spelt = {folded(name): x for name, x in known.items()}
    needed = {name: known.get(name, spelt.get(folded(name))) for name in limits["measure"]}
    if unknown := [name for name, scenario in needed.items() if scenario is None]:
        raise InputError(
            f"the measure {show_some(unknown)} is none of {', '.join(_OWN + _RELATIVE)}, and "
            "no scenario."
        )
    crises = {
        name: x for name, x in needed.items() if isinstance(x, tuple) and x in CRISES.values()
    }
    parts = []
    for name in (name for name, dates in crises.items() if not covers(book.moves, *dates)):
        warn("limit_unchecked", f"the data does not cover {show(name)}, which has a limit.", [name])
        rows, limits = limits[limits["measure"] == name], limits[limits["measure"] != name]
        parts.append(pd.DataFrame({"amount": np.nan, "status": "incomplete"}, rows.index))
        del needed[name]
    if not needed:
        return parts
    job = stress_job(book, cast(Given, needed))
    lost = running.run(replace(job, client=client)).set_index("series")
    is_unreached = (lost["reached"] == 0) & (lost["status"] == "ok")
    lost["status"] = lost["status"].mask(is_unreached, "incomplete")
    for name, rows in limits.groupby("measure"):
        of_scenario = lost["scenario"] == name
        if len(
            names := lost.index[of_scenario & is_unreached].intersection(rows["portfolio"].tolist())
        ):
            message = (
                f"{show(name)} moves nothing of {show_some(names)}, so its limit tests nothing."
            )
            warn("shock_unused", message, [name])
        parts.append(_amounts(rows, lost[of_scenario], "loss"))
    return parts


def _amounts(limits: pd.DataFrame, results: pd.DataFrame, column: str) -> pd.DataFrame:
    """Each limit's amount, from a `column` of the portfolios' `results`, and its status."""
    if column not in results:
        raise InputError(f"{show(column)} needs a net value above 0. Give Portfolio the value.")
    results = results.reindex(limits["portfolio"]).set_axis(limits.index)
    is_lacking = results[column].isna() & (results["status"] == "ok")
    if len(names := limits.loc[is_lacking, "portfolio"]):
        message = f"{show(column)} needs a net value above 0, which {show_some(names)} lacks."
        warn("limit_unchecked", f"{message} Give it with {option('value')}.", names)
    status = results["status"].mask(is_lacking, "incomplete")
    return pd.DataFrame({"amount": results[column], "status": status})


def _benchmark_lines(book: Book, benchmark: Portfolio | str | None, currency: str | None) -> Lines:
    """The benchmark as lines to set beside the book's. A currency that is left open is a doubt."""
    if benchmark is None:
        raise InputError(
            f"relative_VaR and active_VaR need a benchmark. Give {option('benchmark')}."
        )
    if not isinstance(benchmark, Portfolio):
        benchmark = Portfolio({benchmark: 1.0}, measure="weight")
    (lines,) = trade_lines(book, benchmark, inherited=())
    if currency is not None:
        currency_of(currency)  # which refuses what is none
        currencies = lines.term("currency", "").astype(object).replace("", currency)
        lines = replace(lines, terms=lines.terms.assign(currency=pd.Categorical(currencies)))
    lines = book.source.completed(lines, ("currency",))
    if book.in_money and lines.measure == "weight":  # it is scaled to each portfolio's value
        lines = replace(lines, measure="value")
    is_open = np.asarray(lines.term("currency", "") == "")
    if is_open.any() and book.source.market.fx is not None and book.source.currencies.base:
        doubt = (
            f"nothing says which currency the benchmark's {show_some(lines.asset_names[is_open])} "
            f"is in. Give {option('benchmark_currency')}."
        )
        warn("limit_unchecked", doubt, lines.asset_names[is_open])
        return replace(lines, doubts=(*lines.doubts, doubt))
    return lines


def _relative(
    own: pd.DataFrame, book: Book, benchmark: Lines, risk: Callable[[Book], pd.DataFrame]
) -> pd.DataFrame:
    """The relative and the active VaR of each portfolio that has a benchmark, and their status."""
    if "value" not in own:
        return own
    count, both = len(book), book.plus([benchmark])
    names, which = both.names, np.zeros(count, np.intp)
    if len(both) > count + 1:
        which = names[count:].get_indexer(names[:count])
    if len(without := names[:count][which < 0]):
        note("limit_unchecked", f"the benchmark has none for {show_some(without)}.", without)
    theirs, ours = count + np.maximum(which, 0), np.arange(count)
    scale = own["value"].where(own["value"] > 0).to_numpy() / both.holdings_values()[theirs]
    scaled = trades.sums(both, theirs, theirs, np.nan_to_num(scale) - 1)
    alone = risk(replace(scaled, names=own.index))
    apart = risk(trades.sums(both, ours, theirs, -np.nan_to_num(scale)))
    status = own["status"].where(own["status"] != "ok", alone["status"])
    active = apart["VaR"].mask(apart["status"] == "constant", 0) + 0 * scale
    relative = own["VaR"] / alone["VaR"]
    table = pd.DataFrame({"relative_VaR": relative, "active_VaR": active, "status": status})
    return table[which >= 0]
