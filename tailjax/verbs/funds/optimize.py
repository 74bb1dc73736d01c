"""`optimize`: the weights, or the hedge, with the least ES for tomorrow."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import jax
import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax._compiling import cached, tuned
from tailjax._diagnostics import Diagnostic, warn
from tailjax._spelling import option
from tailjax._types import Client, File, Gaps, Kind, Table, Unit
from tailjax.engine.cluster import on_cluster
from tailjax.engine.padding import Shape
from tailjax.engine.running import keeping_diagnostics
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.frames.labels import show_some
from tailjax.market.market import Market
from tailjax.numerics.namespaces import Values
from tailjax.numerics.status import Status, words
from tailjax.portfolio import trades
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import assessed
from tailjax.portfolio.holdings import Statuses
from tailjax.portfolio.portfolio import Portfolio, trade_lines
from tailjax.scenarios import optimum
from tailjax.verbs import inputs
from tailjax.verbs.arguments import positive_count, probability
from tailjax.verbs.forecasts import joint_columns, second_opinion
from tailjax.verbs.funds.constraints import Constraints, PerAsset, PerProblem, snapped

Objective: TypeAlias = Literal["shortfall", "parity"]
# Neither of these is fitted. Each says how far an answer may be from the truth: see `_by_chance`.
_MOST_FLATTERED = 2  # an answer's true risk, over that on the days that chose it
_MISMATCH = 0.01  # between the parts of a hedge, as a share of their size, that it must survive
_AT_ONCE = 4  # problems
_parity: Callable[[Values], tuple[Values, Values]] = cached()(optimum.equal_contributions)


@dataclass(frozen=True, eq=False)
class Optimum:
    """What `optimize` returns.

    Attributes:
        weights: a row for each problem and a column for each asset. NaN where there is no solution.
        risk: a row for each problem, as a forecast's `next` has.
    """

    weights: pd.DataFrame
    risk: pd.DataFrame
    diagnostics: tuple[Diagnostic, ...] = ()


@keeping_diagnostics
def optimize(
    data: Market | Table,
    p: float = 0.025,
    *,
    objective: Objective = "shortfall",
    bounds: tuple[PerAsset | None, PerAsset | None] | None = None,
    budget: PerProblem | None = None,
    groups: Mapping[str, tuple[Collection[Hashable], PerProblem | None, PerProblem | None]]
    | None = None,
    target_return: PerProblem | None = None,
    expected_returns: PerAsset | None = None,
    cost: PerAsset | None = None,
    weights: PerAsset | None = None,
    portfolio: Portfolio | None = None,
    assets: Collection[Hashable] | Mapping[str, Table | File] | Portfolio | None = None,
    days: int = 1,
    kind: Kind = "returns",
    unit: Unit | None = None,
    gaps: Gaps = "drop",
    client: Client | None = None,
) -> Optimum:
    """Find the weights with the least ES under the joint model's scenarios.

    What is given for each asset may be a number, a mapping, or a table with a row for each of many
    problems. Any other number may be a list with one for each. The rest is as in `estimate`.

    Args:
        objective: "shortfall", or "parity" for equal contributions, which takes only a budget.
        bounds: the least and the most of each weight. By default none is below 0.
        budget: what the weights add up to. By default 1.
        groups: by any name, some assets, and the least and the most that they may have together.
        target_return: the least expected return of one row, in the data's unit.
        expected_returns: of each asset. By default its mean in the data.
        cost: of trading a weight of 1, from the `weights` held now. It is added to the ES.
        portfolio: holdings to hedge. The weights are then what to add to each portfolio, in money
            or as shares as it is, and have by default no bounds and no budget.
        assets: those that may be traded, by default all. With a portfolio they may be trades, as
            `what_if` takes them, and each weight is then how many times to make its trade.

    Example:
        >>> best = tailjax.optimize(tailjax.example_fund()[0], bounds=(0, 0.2))
        >>> best.weights.shape, float(best.weights.to_numpy().max())
        ((1, 7), 0.2)
    """
    p, days = probability(p), positive_count(days, "days")
    book = inputs.book_for(data, portfolio, days, kind=kind, unit=unit, gaps=gaps)
    book, held, names = _candidates(book, assets)
    scenarios, places = book.scenarios(), np.arange(held, len(book))
    unit_losses = book.losses(scenarios, places)
    if (unusable := np.isnan(unit_losses).any(axis=1) | (book.faults[held:] > 0)).any():
        raise InputError(
            f"{show_some(names[unusable])} can't be priced, or has too few days. Leave it out."
        )
    if target_return is not None and expected_returns is None:
        expected_returns = -np.nanmean(book.losses(book.history(1), places), axis=1)
    if choice(objective, ("shortfall", "parity"), "objective") == "parity" and any(
        x is not None for x in (bounds, groups, target_return, cost, portfolio)
    ):
        raise InputError("equal contributions fix the weights, so they take only a budget.")
    if portfolio is None:
        bounds, budget = bounds or (0, None), 1 if budget is None else budget
    wishes = bounds, budget, groups or {}, target_return, expected_returns, cost, weights
    limits = Constraints.of(names, book.row_labels[:held], *wishes)
    count, scenario_count = len(limits.labels), unit_losses.shape[1]

    def problems(some: slice) -> optimum.Problem:
        numbers = np.arange(count)[some]
        fixed = (
            book.losses(scenarios, numbers % held)
            if held
            else np.zeros((numbers.size, scenario_count))
        )
        return limits.problems(some, fixed)

    if objective == "parity":
        with jax.enable_x64(True):
            shares, status = map(np.asarray, _parity(unit_losses @ unit_losses.T / scenario_count))
        best, status = np.outer(limits.most[:, len(names)], shares), status.repeat(count)
        risk = joint_columns.risk(best @ unit_losses, [p, second_opinion.P])
    elif client is None:
        with jax.enable_x64(True):
            shared = jax.device_put(unit_losses), p
        best, risk, status = Threads().over(
            lambda some: _solved(shared, problems(some)), count, Shape(_AT_ONCE, 1), "optimize"
        )
    else:
        pieces = (problems(slice(i, i + _AT_ONCE)) for i in range(0, count, _AT_ONCE))
        parts = on_cluster(client, _solved, (unit_losses, p), pieces)
        best, risk, status = map(np.concatenate, zip(*parts, strict=True))

    of_data = assessed(book, tomorrow=True).status
    status = np.where(status > 0, status, np.max((np.abs(best) > 0) * of_data[held:], axis=1))
    if held:
        own = np.arange(count) % held
        status, best[book.spoiled[own]] = np.where(of_data[own], of_data[own], status), np.nan
    status[(status == Status.OK) & _by_chance(book, held, best, unit_losses)] = Status.UNSTABLE
    doubted = second_opinion.inconsistent(_answers(book, held, best), risk[:, 1, 1], Threads())
    status[(status == Status.OK) & doubted] = Status.INCONSISTENT
    if faults := np.count_nonzero(status != Status.OK):
        kinds = show_some(set(words(status)) - {"ok"})
        warn("not_ok", f"{faults:,} of {count:,} problems are not ok: {kinds}.")
    table = pd.DataFrame(risk[..., 0], limits.labels.rename("series"), ["VaR", "ES"])
    table = table.assign(status=words(status), p=p, days=days, method="joint")
    last = (book.index if book.dates is None else book.dates)[-1]
    return Optimum(pd.DataFrame(best, limits.labels, names), table.assign(as_of=[last] * count))


def _by_chance(book: Book, held: int, best: Floats, unit_losses: Floats) -> Mask:
    """For each problem, whether its answer rests on hedges that the data shows only by chance.

    Such an answer has too many positions for the days, or sets huge ones against each other.

    The least-variance mix of k assets has √(1 − k/n) of the least possible risk on the n days that
    chose it, and 1/√(1 − k/n) of it later. So its past shows 1 − k/n of its risk. A ban on shorts
    prevents that. And a hedge is of no use if a small mismatch between its parts is as risky as
    what it hedges.
    """
    shown = 1 - np.count_nonzero(best, axis=1) / len(book.index)
    is_crowded = shown < 1 / _MOST_FLATTERED
    doubted = is_crowded & (best < 0).any(axis=1)
    if held:
        before = book.losses(book.scenarios(), np.arange(held)).std(axis=1)
        gross = np.abs(best) @ unit_losses.std(axis=1)
        doubted |= _MISMATCH * gross > np.resize(np.where(before > 0, before, np.inf), len(best))
    return np.asarray(doubted)


def _answers(book: Book, held: int, best: Floats) -> Book:
    """The book with a portfolio for each problem: its weights, and any holdings that they hedge."""
    multiples = np.pad(np.nan_to_num(best), ((0, 0), (held, 0)))
    if held:
        multiples[np.arange(len(best)), np.arange(len(best)) % held] = 1
    return trades.mixtures(book.latest(), multiples)


def _solved(
    shared: tuple[Values, float], problems: optimum.Problem
) -> tuple[Floats, Floats, Statuses]:
    """Each problem's weights; their VaR and ES, at p and for the second opinion; and status."""
    unit_losses, p = shared
    count = len(problems.fixed)

    def solve(places: Values, exact: bool) -> list[Values]:
        chosen = jax.tree.map(lambda x: x[places], problems)
        with jax.enable_x64(True):
            return [np.array(x)[:count] for x in _least(unit_losses, chosen, p, exact)]

    few = len(unit_losses) <= optimum.FEW
    with_repeats = np.arange(1 if count == 1 else _AT_ONCE) % count
    best, status = solve(with_repeats, exact=few)
    if not few:
        for place in np.argwhere(status == Status.NOT_CONVERGED):
            best[place], status[place] = solve(place, exact=True)
    best = snapped(best, problems)
    lost = np.asarray(problems.fixed) + best @ np.asarray(unit_losses)
    return best, joint_columns.risk(lost, [p, second_opinion.P]), status


@tuned(3)
def _least(
    unit_losses: Values, problems: optimum.Problem, p: Values, exact: bool
) -> tuple[Values, Values]:
    return jax.vmap(lambda x: optimum.least_shortfall(unit_losses, x, p, exact))(problems)


def _candidates(
    book: Book, assets: Collection[Hashable] | Mapping[str, Table | File] | Portfolio | None
) -> tuple[Book, int, pd.Index]:
    """The book of any portfolios and then each candidate; the portfolios' count; the names."""
    if book.of_series:
        if isinstance(assets, Mapping | Portfolio):
            raise InputError("trades are for hedging. Give a portfolio, or name some assets.")
        names = book.names if assets is None else pd.Index(list(assets))
        places = book.names.get_indexer(names)
        if (places < 0).any():
            raise InputError(f"the data has no {show_some(names[places < 0])}.")
        return book.take(places), 0, book.names[places]
    if assets is None:
        raise InputError(
            f"say which assets may be traded to hedge the portfolio, with {option('assets')}."
        )
    if not isinstance(assets, Mapping | Portfolio):
        measure = "value" if book.in_money else "weight"
        rows = pd.DataFrame({"portfolio": list(assets), "asset": list(assets), measure: 1.0})
        assets = Portfolio(rows, columns={"portfolio": "portfolio"})
    named = assets if isinstance(assets, Portfolio) else dict(assets.items())
    both = book.plus(trade_lines(book, named))
    return both, len(book), both.names[len(book) :]
