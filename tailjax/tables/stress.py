"""`stress`: what today's holdings, at today's prices, would lose in given scenarios."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax._diagnostics import warn
from tailjax._types import Date, File, Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import show, show_some
from tailjax.files.records import records
from tailjax.market.market import Market
from tailjax.numerics.status import Status, words
from tailjax.portfolio.coverage import MOST_PROXY
from tailjax.portfolio.holdings import Holdings
from tailjax.portfolio.lines import combined, firsts
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.shocks import CRISES, Stresses
from tailjax.portfolio.simulation import Scenarios
from tailjax.portfolio.valuing import described
from tailjax.tables import inputs

Scenario: TypeAlias = Sequence[Date] | Mapping[str, float]
Given: TypeAlias = Mapping[str, Scenario] | Sequence[str] | pd.DataFrame | File


@keeping_diagnostics
def stress(
    data: Market | Table,
    scenarios: Given | None = None,
    *,
    portfolio: Portfolio,
    propagate: bool = False,
    by: str | None = None,
) -> pd.DataFrame:
    """Revalue each portfolio's latest holdings under each scenario.

    Args:
        scenarios: by their names, pairs of dates, for the move from the one close to the other; or
            mappings to moves, of assets, pairs, currencies, yields, volatilities, "prices",
            "yields", "volatilities", or tags such as "sector=banks". Or a table or file with the
            columns scenario, start and end, or scenario, factor and move. Or the names of crises,
            by default all that the data covers.
        propagate: move what the shocks don't name as the joint model expects. Else it stands still.
        by: a column of the holdings, such as "asset" or a tag, to split each loss by.

    Returns:
        A row for each series and scenario: loss, status, and proxy_share, the share of the holdings
        that had no price in the period, and were moved as the joint model expects.
    """
    market = inputs.given(data, portfolio).market
    found = portfolio._matched(market)
    stresses, losses = Stresses(found, market), found.losses
    if scenarios is None:
        scenarios = [x for x, dates in CRISES.items() if stresses.covers(*dates)]
    if not (named := as_mapping(scenarios)):
        raise InputError(
            "there is no scenario, for the data covers none of the known crises. Give some."
        )
    own, filled = zip(
        *(_losses(stresses, x, y, propagate, losses.moves.wanted) for x, y in named.items()),
        strict=True,
    )
    proxied = np.pad(np.isnan(own).T, ((0, 1), (0, 0)))
    if proxied[:-1][losses.moves.wanted].any():
        names = losses.moves.names[losses.moves.wanted & proxied[:-1].any(axis=1)]
        periods = show_some(
            x for x, y in zip(named, proxied[:-1][losses.moves.wanted].T, strict=True) if y.any()
        )
        warn(
            "stress_proxied",
            f"{show_some(names)} had no price in {periods}, and moves there as the joint model "
            "expects.",
            names,
        )

    latest = replace(losses, books=losses.books.only_latest())
    held, owner, labels = latest.in_units(np.arange(len(losses))), np.arange(len(losses)), {}
    exposed = losses.pricing.exposed(held)
    share = np.zeros((len(losses), len(named)))
    if proxied.any():
        sizes = replace(exposed, instrument=exposed.instrument % len(proxied))
        share = (
            sizes.times(proxied.astype(float))
            / np.maximum(exposed.sums(exposed.amount), 1e-300)[:, None]
        )
    if by is not None:
        about = described(found, losses.books.held.entries(losses.books.latest))
        group = combined(held.period, about[choice(by, about.columns, "by")].factorize()[0])
        order, first = np.argsort(group, kind="stable"), firsts(group)
        owner, labels = held.period[first], {by: about[by].to_numpy()[first].repeat(len(named))}
        held = Holdings(
            np.append(0, np.cumsum(np.bincount(group))), held.instrument[order], held.amount[order]
        )
    lost = Scenarios(np.stack(filled, axis=1)).of_holdings(losses.pricing, held)
    lost[losses.spoiled(owner)] = np.nan
    stale = losses.verdict(tomorrow=True).status == Status.STALE
    faults = np.where(losses.faults > 0, losses.faults, stale * Status.STALE)[owner, None]
    status = np.where(
        faults > 0, faults, (np.isnan(lost) | (share[owner] > MOST_PROXY)) * Status.INCOMPLETE
    )
    if count := np.count_nonzero(status):
        warn("not_ok", f"{count:,} of {status.size:,} stress losses are not ok.")
    table = {
        "series": losses.row_labels[owner].repeat(len(named)),
        "scenario": pd.Index(list(named)).take(np.tile(np.arange(len(named)), len(owner))),
        **labels,
        "loss": lost.ravel(),
        "status": pd.Index(words(np.arange(len(Status)))).take(status.ravel()),
        "proxy_share": share[owner].ravel(),
    }
    return pd.DataFrame(table, copy=False)


def _losses(
    stresses: Stresses, name: Hashable, scenario: object, propagate: bool, wanted: np.ndarray
) -> tuple[Floats, Floats]:
    """With NaN for the factors that need a proxy, and with those filled in."""
    if isinstance(scenario, Mapping | pd.Series):
        lost = stresses.of_shocks(name, dict(scenario.items()))
        lost = stresses.expected(lost, wanted) if propagate else lost
        return (np.nan_to_num(lost),) * 2
    if isinstance(scenario, str) or not (isinstance(scenario, Sequence) and len(scenario) == 2):
        raise InputError(
            f"the scenario {show(name)} must be a pair of dates or a dict of moves, but is "
            f"{scenario!r}."
        )
    lost = np.where(wanted, own := stresses.of_period(name, *scenario), 0)
    return lost, np.where(wanted, stresses.expected(own, wanted), 0)


def as_mapping(scenarios: Given) -> Mapping[str, Scenario]:
    if isinstance(scenarios, Mapping):
        return scenarios
    if isinstance(scenarios, str) and scenarios in CRISES:
        scenarios = [scenarios]
    if not isinstance(scenarios, pd.DataFrame | str | PathLike):
        return {x: CRISES[choice(x, CRISES, "crisis")] for x in scenarios}
    table, named = (
        records(
            scenarios, "the scenarios", ["scenario"], ["factor", "move", "start", "end"], ["move"]
        ),
        {},
    )
    for name, rows in table.groupby("scenario", sort=False):
        shocks, dates = (
            rows[["factor", "move"]].dropna(how="all"),
            rows[["start", "end"]].dropna(how="all"),
        )
        if len(dates) + bool(len(shocks)) > 1 or shocks["factor"].duplicated().any():
            raise InputError(
                f"the scenario {show(name)} must have one period, or one move for each factor."
            )
        named[str(name)] = (
            dict(shocks.to_numpy())
            if len(shocks)
            else tuple(dates.iloc[0])
            if len(dates)
            else CRISES[choice(name, CRISES, "crisis")]
        )
    return named
