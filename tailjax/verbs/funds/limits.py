"""`limits`: how much of each limit tomorrow's risk uses."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax._types import Client, File, Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.labels import show, show_some
from tailjax.files.records import records
from tailjax.market.market import Market
from tailjax.portfolio import trades
from tailjax.portfolio.losses import Losses
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.scenarios.crises import CRISES, Given, as_mapping
from tailjax.verbs import inputs
from tailjax.verbs.arguments import positive_count, probability
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import MethodChoice, as_method
from tailjax.verbs.funds.stress import stress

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
    method = as_method(method)
    market = inputs.given(data, portfolio).market
    table = _for_each(limits, portfolio._known(market).names.to_flat_index())
    is_forecast, parts = table["measure"].isin([*_OWN, *_RELATIVE]), []
    for _, rows in table[is_forecast].groupby(["p", "days"]):
        p, days = probability(rows["p"].iloc[0]), int(rows["days"].iloc[0])
        risk = partial(next_day, p=p, method=method, client=client)
        own = relative = risk(portfolio._matched(market, days).losses)
        if rows["measure"].isin(_RELATIVE).any():
            relative = _relative(own, market, portfolio, benchmark, risk)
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
        lost = stress(market, needed, portfolio=portfolio, client=client).set_index("series")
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
    market: Market,
    portfolio: Portfolio,
    benchmark: Portfolio | str | None,
    risk: Callable[[Losses], pd.DataFrame],
) -> pd.DataFrame:
    if benchmark is None:
        raise InputError(
            f"relative_VaR and active_VaR need a benchmark. Give {option('benchmark')}."
        )
    if "value" not in own:
        return own
    if not isinstance(benchmark, Portfolio):
        benchmark = Portfolio({benchmark: 1.0}, measure="weight")
    days, sizes = int(own["days"].iloc[0]), own["value"].to_numpy()
    losses, count = trades.beside(market, portfolio, benchmark, days, any_size=True)
    names, which = losses.names, np.zeros(count, np.intp)
    if len(losses) > count + 1 and (which := names[count:].get_indexer(names[:count])).min() < 0:
        raise InputError(f"the benchmark has none for {show_some(names[:count][which < 0])}.")
    theirs, ours = count + which, np.arange(count)
    scale = np.where(sizes > 0, sizes, np.nan) / losses.net_values()[theirs]
    scaled = trades.sums(losses, theirs, theirs, np.nan_to_num(scale) - 1)
    alone = risk(replace(scaled, names=own.index))
    apart = risk(trades.sums(losses, ours, theirs, -np.nan_to_num(scale)))
    status = own["status"].where(own["status"] != "ok", alone["status"])
    active = apart["VaR"].mask(apart["status"] == "constant", 0) + 0 * scale
    return pd.DataFrame(
        {"relative_VaR": own["VaR"] / alone["VaR"], "active_VaR": active, "status": status}
    )
