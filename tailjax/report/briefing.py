"""The numbers of a report's first page, which is for someone who runs a fund."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted
from tailjax.errors import InputError
from tailjax.market.market import Market
from tailjax.portfolio import trades
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.portfolio_losses import PortfolioLosses
from tailjax.portfolio.scenarios.crises import Given
from tailjax.report.findings import Findings
from tailjax.verbs.backtests.supervisor import YEAR
from tailjax.verbs.choices import ForecasterChoice
from tailjax.verbs.contributions.contributions import contributions
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.forecasts.method import Method
from tailjax.verbs.funds.explain import explain
from tailjax.verbs.funds.stress import stress

SHOWN = 6  # portfolios


class Briefing(NamedTuple):
    """The tables, other than `limits`, are only of the portfolios that are `shown`."""

    shown: list[Hashable]
    total: pd.Series | None
    limits: pd.DataFrame | None
    changes: pd.DataFrame | None
    by: str
    parts: pd.DataFrame | None
    stress: pd.DataFrame | None
    exceptions: pd.DataFrame


def briefing(
    found: Findings,
    market: Market,
    held: Portfolio,
    limits: pd.DataFrame | None,
    scenarios: Given | None,
    by: str | None,
) -> Briefing:
    losses, p = found.setting.losses, found.p
    method = Method(cast(ForecasterChoice, found.setting.given.get("method", "auto")))
    assert isinstance(losses, PortfolioLosses)
    shown = _needing_attention(found, limits)[:SHOWN]
    places = losses.row_labels.get_indexer(pd.Index(shown, tupleize_cols=False))
    with muted():
        tags = held._known(market).tags
    by = by or next(
        (str(x) for x in tags if tags[x].dtype.kind == "O" and tags[x].nunique() < tags[x].count()),
        "asset",
    )
    few, market = held._only(losses.names[places]), market._with(log_returns=False)
    usual = (
        method.forecaster in ("auto", "joint")
        and found.setting.given.keys() <= {"method", "train"}
        and not losses.log
    )
    total = changes = parts = stressed = None
    if scenarios is not None or losses.dates is not None:
        try:
            stressed = stress(market, scenarios, portfolio=few)
        except InputError:
            if scenarios is not None:
                raise
    with muted():  # the report's own tables have told all this
        if usual and not losses.spoiled(places).all():
            parts = contributions(
                market, p=p, method=method, portfolio=few, days=losses.days, by=by, tomorrow=True
            )
            changes = (
                None
                if losses.dates is None
                else explain(market, p, method, portfolio=few, days=losses.days)
            )
        if usual and losses.in_money and len(losses) > 1 and len(set(losses.currency)) == 1:
            total = next_day(
                trades.total(replace(losses, books=losses.books.only_latest())), p, method
            ).iloc[0]
    return Briefing(shown, total, limits, changes, by, parts, stressed, _exceptions(found, places))


def _needing_attention(found: Findings, limits: pd.DataFrame | None) -> list[Hashable]:
    """By a breached limit, a status, the traffic light, the use of a limit, and the risk."""
    table = found.tomorrow
    used = pd.Series(0.0, table.index)
    if limits is not None:
        used = (
            limits["used"]
            .fillna(np.inf)
            .groupby(limits["portfolio"])
            .max()
            .reindex(table.index, fill_value=0)
        )
    lights = found.tests["traffic_light_250"].map({"red": 2, "yellow": 1}).fillna(0)
    keys = [
        table.get("VaR_share", table["VaR"]).fillna(0),
        used,
        lights,
        table["status"] != "ok",
        used > 1,
    ]
    return list(table.index[np.lexsort([-np.asarray(x, float) for x in keys])])


def _exceptions(found: Findings, places: np.ndarray) -> pd.DataFrame:
    """Those of the last 250 days tested, the latest first."""
    losses, rows = found.setting.losses, []
    for place in places.tolist():
        lost, var = (
            losses.chunk(slice(place, place + 1))[0],
            found.unseen.VaR.iloc[:, place].to_numpy(),
        )
        tested = np.flatnonzero(~np.isnan(lost) & ~np.isnan(var))[-YEAR:]
        rows += [
            (losses.row_labels[place], i, lost[i], var[i])
            for i in tested[lost[tested] > var[tested]].tolist()
        ]
    return pd.DataFrame(rows, columns=["series", "row", "loss", "VaR"]).sort_values(
        "row", ascending=False, kind="stable"
    )
