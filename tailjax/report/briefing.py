"""The numbers of a report's first page, which is for someone who runs a fund."""

from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax._diagnostics import muted
from tailjax.engine.running import run
from tailjax.errors import InputError
from tailjax.portfolio import trades
from tailjax.portfolio.scenarios.crises import Given
from tailjax.portfolio.valuing import described
from tailjax.report.findings import Findings
from tailjax.verbs.backtests.supervisor import YEAR
from tailjax.verbs.contributions.contributions import contributions_job
from tailjax.verbs.forecasts.forecast import next_day
from tailjax.verbs.funds.explain import explain_table
from tailjax.verbs.funds.stress import stress_job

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
    found: Findings, limits: pd.DataFrame | None, scenarios: Given | None, by: str | None
) -> Briefing:
    book, method, p = found.setting.book, found.setting.method, found.p
    shown = _needing_attention(found, limits)[:SHOWN]
    places = book.row_labels.get_indexer(pd.Index(shown, tupleize_cols=False))
    tags = book.source.lines.tags
    if by is not None:
        choice(by, described(book.take(places)).columns, "by")
    grouping = [
        x for x in tags if tags[x].dtype.kind == "O" and tags[x].nunique() < tags[x].count()
    ]
    by = by or (str(grouping[0]) if grouping else "asset")
    few = book.take(places)
    total = changes = parts = stressed = None
    try:
        stressed = run(stress_job(few, scenarios))
    except InputError:  # the data covers no crisis
        if scenarios is not None:
            raise
    with muted():  # the report's own tables have told all this
        if not (book.log or few.spoiled.all()):
            with suppress(ValueError):  # a user's method may have no derivative
                parts = run(contributions_job(few, method, p, by))
            if book.dates is not None:
                changes = explain_table(few, method, p)
        if book.in_money and len(book) > 1 and len(set(book.currency)) == 1:
            total = next_day(trades.total(book.latest()), p, method).iloc[0]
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
    book, rows = found.setting.book, []
    for place in places.tolist():
        lost, var = (
            book.past_losses(slice(place, place + 1))[0],
            found.unseen.VaR.iloc[:, place].to_numpy(),
        )
        tested = np.flatnonzero(~np.isnan(lost) & ~np.isnan(var))[-YEAR:]
        rows += [
            (book.row_labels[place], i, lost[i], var[i])
            for i in tested[lost[tested] > var[tested]].tolist()
        ]
    return pd.DataFrame(rows, columns=["series", "row", "loss", "VaR"]).sort_values(
        "row", ascending=False, kind="stable"
    )
