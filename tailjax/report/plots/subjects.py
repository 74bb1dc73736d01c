"""What the plots are of: one series of losses, or one fit."""

from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tailjax._compiling import tuned
from tailjax._types import Kind, Table
from tailjax.engine.padding import Shape
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.numerics.samples.order import Sample
from tailjax.portfolio.book import Book
from tailjax.tails.base import StaticFit
from tailjax.verbs.estimates.estimate_columns import default_fit
from tailjax.verbs.estimates.estimators import Estimator
from tailjax.verbs.inputs import book_for


def one_series(data: Table, kind: Kind, log_returns: bool = False, *, in_time: bool) -> Book:
    book = book_for(data, kind=kind, log_returns=log_returns, in_time=in_time)
    if len(book) != 1:
        raise InputError(f"a plot shows one series, but got {len(book):,}. Pick one column.")
    return book


def padded(losses: Table) -> Floats:
    """One series at a length that many share, so that few lengths compile."""
    row = one_series(losses, "losses", in_time=False).past_losses(slice(0, 1))
    series: Floats = Shape.for_job(1, row.size).pad(row)[0]
    return series


def sample_of(series: Floats) -> Sample:
    """It takes the days as independent, which bears only on intervals."""
    parts: Any = -np.sort(-series), np.int32(np.count_nonzero(~np.isnan(series))), series
    return Sample(*parts)


def fitted(
    method: str | Estimator, series: Floats, days: int = 1, per_year: float | None = None
) -> Any:
    """The fit that `estimate` makes of a padded series, whose losses each span `days`.

    `per_year` rows turn any options that are times into rows.
    """
    estimator = Estimator(method) if isinstance(method, str) else method
    if estimator == Estimator("auto"):
        return default_fit(series[: np.flatnonzero(~np.isnan(series)).max(initial=0) + 1], days)
    with jax.enable_x64(True):
        return _fit(estimator, sample_of(series), float(days), per_year)


@tuned(0)
def _fit(estimator: Estimator, sample: Sample, span: float, per_year: Any) -> StaticFit:
    assert sample.in_order is not None
    return estimator(sample.timed(sample.in_order, span), None, per_year=per_year)


def require_one(fit: object, kinds: type | tuple[type, ...], maker: str) -> None:
    if not isinstance(fit, kinds):
        given = (
            f"{type(fit).__module__.removesuffix('.fit').rpartition('.')[2]}.{type(fit).__name__}"
        )
        raise InputError(f"this plot needs the result of {maker}, but got {given}.")
    status: Array = vars(fit)["status"]
    if status.ndim:
        raise InputError(
            f"a plot shows one fit, but got a batch of {status.size:,}. "
            "Pick one with jax.tree.map(lambda x: x[0], fits)."
        )


def in_precision_of(array: Array) -> AbstractContextManager[object]:
    """A fit made in float64 can be plotted after that setting has ended."""
    scope: AbstractContextManager[object] = jax.enable_x64(array.dtype == jnp.float64)
    return scope
