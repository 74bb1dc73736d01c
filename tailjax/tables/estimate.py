"""`estimate`: the VaR and ES of an ordinary day, for each series."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax.numerics.order import Sample
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.numerics.xla import tuned
from tailjax.tables.arguments import confidence_level, listed, positive_count, probability
from tailjax.tables.chunks import Shape, each_chunk, joined, unpadded
from tailjax.tables.estimators import Estimator, chosen
from tailjax.tables.frames import Floats
from tailjax.tables.losses import Losses
from tailjax.tables.notices import warn_unless_ok, words

_COLUMNS = ("VaR", "VaR_low", "VaR_high", "ES", "evi", "k", "n", "status")


def estimate(
    data: Any,
    p: float | Sequence[float] = 0.01,
    method: str | Sequence[str] = "auto",
    *,
    kind: str = "returns",
    weights: Any = None,
    log_returns: bool = False,
    k: int | None = None,
    options: Mapping[str, Any] | None = None,
    confidence: float = 0.95,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate VaR, ES and the tail index from each series' whole history.

    Args:
        data: a DataFrame, Series or array with a column for each series, oldest row first.
        p: the probability of exceeding the VaR, or a list of them. 0.01 gives the 99% VaR.
        method: "auto", "gpd", "hill" or "historical", or a list of them.
        kind: what the data holds: "returns", "prices" or "losses".
        weights: a row for each portfolio and a column for each asset. The series are then the
            portfolios.
        log_returns: turn prices into log returns, not simple ones.
        k: how many of the largest losses to fit. By default each method chooses.
        confidence: of the interval from VaR_low to VaR_high.
        progress: whether to show a bar. By default, for long work in a terminal or notebook.

    Returns:
        A row for each series, method and p, with the columns series, method, p, VaR, VaR_low,
        VaR_high, ES, evi, k, n and status. VaR and ES are positive losses in the data's unit.
    """
    ps = np.array([probability(value) for value in listed(p, "p")])
    estimators = chosen(method, options)
    methods = [estimator.name for estimator in estimators]
    given = (
        None if k is None else np.int32(positive_count(k, "k")),
        confidence_level(confidence),
    )
    losses = Losses(data, kind, weights, log_returns, needs_time_order=False)
    shape = Shape.for_job(len(losses), len(losses.index))

    def work(chunk: slice) -> list[dict[str, Array]]:
        descending = jnp.asarray(shape.pad(-np.sort(-losses.chunk(chunk), axis=1)))
        results = [_kernel(estimator, descending, ps, *given) for estimator in estimators]
        return unpadded(results, chunk)

    results = joined(
        [part for _, part in each_chunk(work, len(losses), shape, "estimate", progress)]
    )
    columns = {name: np.stack([r[name] for r in results], axis=1).ravel() for name in _COLUMNS}
    warn_unless_ok(columns["status"], "estimates")
    table = {
        "series": losses.row_labels.repeat(len(methods) * len(ps)),
        "method": np.tile(np.repeat(methods, len(ps)), len(losses)),
        "p": np.tile(ps, len(losses) * len(methods)),
    }
    return pd.DataFrame(table | columns | {"status": words(columns["status"])})


@tuned(0)
def _kernel(
    estimator: Estimator, chunk: Array, ps: Floats, k: Any, confidence: float
) -> dict[str, Array]:
    def one(descending: Array) -> dict[str, Array]:
        fit = estimator(Sample.from_sorted(descending), k)
        var, (low, high) = fit.value_at_risk(ps), fit.interval(ps, confidence)
        status = first_fault(
            fit.status,
            flag(~jnp.isfinite(var), Status.TOO_FEW_OBSERVATIONS),
            flag(var <= 0, Status.NOT_POSITIVE),
        )
        values = var, low, high, fit.expected_shortfall(ps), fit.evi, fit.k, fit.n, status
        return {
            name: jnp.broadcast_to(x, ps.shape) for name, x in zip(_COLUMNS, values, strict=True)
        }

    return jax.vmap(one)(chunk)
