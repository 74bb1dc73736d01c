"""`limits`: how much of each limit tomorrow's risk uses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._types import File, Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.labels import show, show_some
from tailjax.files.records import records
from tailjax.market.market import Market
from tailjax.portfolio import trades
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.crises import CRISES, Given, as_mapping
from tailjax.tables import inputs
from tailjax.tables.arguments import positive_count, probability
from tailjax.tables.forecast import next_day
from tailjax.tables.methods.choices import ForecasterChoice
from tailjax.tables.stress import stress

_OWN, _RELATIVE = ("VaR", "ES", "VaR_share"), ("relative_VaR", "active_VaR")
_EVERY = "*"


@keeping_diagnostics
def limits(
    data: Market | Table,
    limits: Table | File,
    *,
    portfolio: Portfolio,
    method: ForecasterChoice = "auto",
    scenarios: Given | None = None,
    benchmark: Portfolio | str | None = None,
) -> pd.DataFrame:
    """Hold each portfolio's risk against its limits. `method` is as in `forecast`.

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
    """
    market, numbers = inputs.given(data, portfolio).market, ["limit", "p", "days"]
    table = records(limits, "the limits", ["portfolio", "measure", "limit"], ["p", "days"], numbers)
    table = table.fillna({"p": 0.01, "days": 1})
    if not (pd.to_numeric(table["limit"], errors="coerce") > 0).all():
        raise InputError("each limit must be a number above 0.")
    names = portfolio._known(market).names.to_flat_index()
    spelt = {str(x): [x] for x in names}
    spelt.setdefault(_EVERY, list(names))
    if unknown := set(table["portfolio"].astype(str)) - set(spelt):
        raise InputError(
            f"the limits name {show_some(unknown)}. The portfolios are {show_some(names)}."
        )
    table = table.assign(portfolio=table["portfolio"].map(lambda x: spelt[str(x)]))
    table = table.explode("portfolio", ignore_index=True)
    table = table.assign(
        days=[positive_count(int(x) if x == int(x) else x, "days") for x in table["days"]],
        amount=np.nan,
        status="ok",
    )

    def fill(rows: pd.DataFrame, found: pd.DataFrame, column: str) -> None:
        if (
            column not in found
            or (found[column].isna() & (found["status"] == "ok")).loc[rows["portfolio"]].any()
        ):
            raise InputError(
                f"{show(rows['measure'].iloc[0])} needs a net value above 0. Give Portfolio the "
                "value."
            )
        for ours, theirs in (("amount", column), ("status", "status")):
            table.loc[rows.index, ours] = found[theirs].loc[rows["portfolio"]].to_numpy()

    forecast = table["measure"].isin([*_OWN, *_RELATIVE])
    for _, rows in table[forecast].groupby(["p", "days"]):
        p, days = probability(rows["p"].iloc[0]), int(rows["days"].iloc[0])
        found = next_day(portfolio._matched(market, days).losses, p, method)
        for measure, some in rows.groupby("measure"):
            own = (
                found
                if measure in _OWN
                else _relative(found, market, portfolio, benchmark, p, method)
            )
            fill(some, own, str(measure))
    if len(rest := table[~forecast]):
        known = {**CRISES, **as_mapping({} if scenarios is None else scenarios)}
        if unknown := set(rest["measure"]) - set(known):
            raise InputError(
                f"the measure {show_some(unknown)} is none of {', '.join(_OWN + _RELATIVE)}, and "
                "no scenario."
            )
        lost = stress(market, {x: known[x] for x in rest["measure"]}, portfolio=portfolio)
        for name, some in rest.groupby("measure"):
            fill(some, lost[lost["scenario"] == name].set_index("series"), "loss")
    used = table["amount"] / table["limit"]
    table = table.drop(columns="status").assign(
        used=used, breached=~(used <= 1), status=table["status"]
    )
    if len(breached := table.loc[table["breached"], "portfolio"]):
        warn(
            "limit_breached",
            f"{len(breached):,} of {len(table):,} limits are breached, by "
            f"{show_some(breached.unique())}.",
            breached,
        )
    return table


def _relative(
    own: pd.DataFrame,
    market: Market,
    portfolio: Portfolio,
    benchmark: Portfolio | str | None,
    p: float,
    method: ForecasterChoice,
) -> pd.DataFrame:
    if benchmark is None:
        raise InputError(
            "relative_VaR and active_VaR need a benchmark. Give benchmark= (--benchmark FILE)."
        )
    if "value" not in own:
        return own
    index = (
        benchmark
        if isinstance(benchmark, Portfolio)
        else Portfolio({benchmark: 1.0}, measure="weight")
    )
    losses, count = trades.beside(market, portfolio, index, int(own["days"].iloc[0]), any_size=True)
    which = (
        np.zeros(count, np.intp)
        if len(losses) == count + 1
        else losses.names[count:].get_indexer(losses.names[:count])
    )
    if (which < 0).any():
        raise InputError(
            f"the benchmark has none for {show_some(losses.names[:count][which < 0])}."
        )
    theirs, ours, sizes = count + which, np.arange(count), own["value"].to_numpy()
    scale = np.where(sizes > 0, sizes, np.nan) / losses.net_values()[theirs]
    alone = next_day(
        replace(trades.sums(losses, theirs, theirs, np.nan_to_num(scale) - 1), names=own.index),
        p,
        method,
    )
    apart = next_day(trades.sums(losses, ours, theirs, -np.nan_to_num(scale)), p, method)
    status = own["status"].where(own["status"] != "ok", alone["status"])
    active = apart["VaR"].mask(apart["status"] == "constant", 0) + 0 * scale
    return pd.DataFrame(
        {"relative_VaR": own["VaR"] / alone["VaR"], "active_VaR": active, "status": status}
    )
