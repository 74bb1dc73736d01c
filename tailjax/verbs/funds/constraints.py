"""`optimize`'s arguments, as linear constraints with a row for each problem."""

from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from jax import Array

from tailjax._types import Table
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import show_some
from tailjax.scenarios.optimum import Problem

PerAsset: TypeAlias = float | Table
PerProblem: TypeAlias = float | Table
_NEAR = 1e-7  # of the largest weight: one so near its bound is on it


class Constraints(NamedTuple):
    """The columns of `least` and `most` are each asset, the budget, the return, and the groups."""

    labels: pd.Index
    groups: Floats
    least: Floats
    most: Floats
    returns: Floats
    start: Floats
    cost: Floats

    @classmethod
    def of(
        cls,
        assets: pd.Index,
        portfolios: pd.Index,
        bounds: tuple[PerAsset | None, PerAsset | None] | None,
        budget: PerProblem | None,
        groups: Mapping[str, tuple[Collection[Hashable], PerProblem | None, PerProblem | None]],
        target: PerProblem | None,
        returns: PerAsset | None,
        cost: PerAsset | None,
        start: PerAsset | None,
    ) -> "Constraints":
        if bounds is not None and not (isinstance(bounds, tuple | list) and len(bounds) == 2):
            raise InputError("bounds must be a pair, the least and the most, such as (0, 0.1).")
        if start is not None and cost is None:
            raise InputError("the weights held now matter only to the cost of trading. Give cost.")
        (lower, upper), inf = bounds or (None, None), np.inf
        for members, *_ in groups.values():
            _require_known(pd.Index(list(members)), assets, "groups")
        least = [
            _each(lower, assets, -inf, "bounds"),
            _one(budget, -inf),
            _one(target, -inf),
            *(_one(x[1], -inf) for x in groups.values()),
        ]
        most = [
            _each(upper, assets, inf, "bounds"),
            _one(budget, inf),
            _one(None, inf),
            *(_one(x[2], inf) for x in groups.values()),
        ]
        rest = [
            _each(x, assets, 0, what)
            for x, what in ((returns, "expected_returns"), (start, "weights"), (cost, "cost"))
        ]
        counts = {len(x) for x in (*least, *most, *rest)} | {len(portfolios) or 1}
        if len(counts - {1}) > 1:
            raise InputError(
                f"the arguments are for {show_some(sorted(counts))} problems. Give each for one or "
                "for all."
            )
        if (rest[2] < 0).any():
            raise InputError("a cost can't be below 0.")
        count = max(counts)
        known = [
            portfolios,
            *(x.index for x in (start, lower, upper) if isinstance(x, pd.DataFrame)),
        ]
        known += [pd.Index(["portfolio"]), pd.RangeIndex(count)]
        least, most, rest = (
            [np.broadcast_to(x, (count, x.shape[1])) for x in each] for each in (least, most, rest)
        )
        members = np.array([assets.isin(list(x[0])) for x in groups.values()], float)
        return cls(
            next(x for x in known if len(x) == count),
            members.reshape(-1, len(assets)),
            np.hstack(least),
            np.hstack(most),
            rest[0],
            rest[1],
            rest[2],
        )

    def problems(self, some: slice, fixed: Floats) -> Problem:
        rows = np.stack([np.vstack([np.ones_like(x), x, self.groups]) for x in self.returns[some]])
        rest = [x[some] for x in (self.least, self.most, self.start, self.cost)]
        return Problem(*cast(list[Array], [fixed, rows, *rest]))


def snapped(weights: Floats, problems: Problem) -> Floats:
    """An interior point only nears a bound, or a weight that is not worth trading."""
    near = _NEAR * np.abs(weights).max(axis=1, keepdims=True)
    ends = problems.start, problems.least, problems.most
    start, least, most = (np.asarray(x)[:, : weights.shape[1]] for x in ends)
    for level in (start, least, most):
        weights = np.where(np.abs(weights - level) < near, level, weights)
    return np.clip(weights, least, most)


def _require_known(names: pd.Index, assets: pd.Index, what: str) -> None:
    if len(unknown := names.difference(assets, sort=False)):
        raise InputError(
            f"{what} name {show_some(unknown)}, which may not be traded. Choose from "
            f"{show_some(assets)}."
        )


def _numbers(value: object, what: str) -> Floats:
    try:
        numbers = np.asarray(value, np.float64)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if np.isnan(numbers).any():
        raise InputError(f"{what} must be numbers, with none missing.")
    return numbers


def _one(value: PerProblem | None, default: float) -> Floats:
    return _numbers(
        default if value is None else value, "a budget, a target and a group's limits"
    ).reshape(-1, 1)


def _each(value: PerAsset | None, assets: pd.Index, default: float, what: str) -> Floats:
    """An asset that a mapping or a table leaves out has the `default`."""
    if isinstance(value, Mapping | pd.Series):
        value = pd.DataFrame([dict(value)])
    if isinstance(value, pd.DataFrame):
        _require_known(value.columns, assets, what)
        value = value.reindex(columns=assets, fill_value=default)
    numbers = np.atleast_2d(_numbers(default if value is None else value, what))
    if numbers.ndim > 2 or numbers.shape[1] not in (1, len(assets)):
        raise InputError(f"{what} has shape {numbers.shape}, but there are {len(assets):,} assets.")
    return np.broadcast_to(numbers, (len(numbers), len(assets)))
