"""`contributions`: each asset's part in each portfolio's VaR and ES."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax.dynamic.forecaster import Options
from tailjax.engine.job import Job, Part
from tailjax.engine.padding import Shape
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads, unpadded
from tailjax.errors import InputError
from tailjax.inputs.arguments import named_options, probability
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.numerics.status import Status
from tailjax.tables import estimators, forecasters
from tailjax.tables.slopes import Slopes, of_estimate, of_forecast

_NOISIEST = 1.5  # the length of a VaR's slopes; a quantile that rests on one day has 1


@verb
def contributions(
    data: Any,
    weights: Any,
    p: float = 0.01,
    method: str = "auto",
    *,
    kind: str = "returns",
    tomorrow: bool = False,
    smooth: bool = True,
    options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Job[pd.DataFrame]:
    """Split each portfolio's VaR and ES among its assets, by differentiating the fit.

    `data`, `weights`, `kind`, `progress` and `client` are as in `estimate`.

    Args:
        p: the probability of exceeding the VaR.
        method: one of `estimate`'s or `forecast`'s methods.
        tomorrow: split the next day's forecast. Methods that only `forecast` has always do.
        smooth: share each day's weight among days with losses of about its size, which is far more
            accurate. False gives the fit's own derivative, as CAViaR and tomorrow's "auto" do.
        options: the method's own, as in `estimate`, or keywords of `forecast` such as `model`.

    Returns:
        A row for each portfolio and asset: series, asset, weight; marginal_VaR, the derivative in
        the weight; component_VaR, that times the weight; marginal_ES and component_ES; and the
        portfolio's VaR, ES and status. The components add up to the VaR and the ES.
    """
    if weights is None:
        raise InputError("contributions are those of a portfolio's assets. Give it weights.")
    p, options = probability(p), named_options(options)
    known = dict.fromkeys([*estimators.ESTIMATORS, *forecasters.FORECASTERS])
    tomorrow = choice(method, known, "method") not in estimators.ESTIMATORS or tomorrow
    losses = Losses(data, kind, weights, False)
    slopes_of: Callable[[Floats, Shape], Slopes]
    if tomorrow:
        given = {choice(key, Options._fields, "option"): x for key, x in options.items()}
        forecaster = forecasters.select(method, given)
        slopes_of = partial(of_forecast, forecaster, smooth and not forecaster.row.has_memory, p)
    else:
        estimator = estimators.chosen(method, options)[0]
        slopes_of = partial(of_estimate, estimator.steadied() if smooth else estimator, smooth, p)
    compute = partial(_split, slopes_of, tomorrow, smooth)
    return Job("portfolios", losses, compute, progress=progress, client=client)


def _split(
    slopes_of: Callable[[Floats, Shape], Slopes],
    tomorrow: bool,
    smooth: bool,
    losses: Losses,
    _: None,
    threads: Threads,
) -> Part[pd.DataFrame]:
    shape = Shape.for_job(len(losses), len(losses.index))
    if tomorrow:
        shape = replace(shape, lanes=min(shape.lanes, 16))  # reverse mode stores the whole path

    def work(chunk: slice) -> Slopes:
        totals, slopes, status = unpadded(slopes_of(losses.chunk(chunk), shape), chunk)
        if smooth:
            noisy = np.linalg.norm(slopes[:, 0], axis=1) > _NOISIEST
            status = np.where((status == Status.OK) & noisy, Status.UNSTABLE, status)
        marginals = losses.in_weights(chunk, slopes[..., : len(losses.index)])
        return totals, np.where(np.isfinite(totals)[..., None], marginals, np.nan), status

    totals, marginals, status = threads.over(work, len(losses), shape, "contributions")
    if tomorrow:
        status = losses.marked_if_stale(status)
    return Part(_table(losses, totals, marginals, status), Counter(words(status)))


def _table(losses: Losses, totals: Floats, marginals: Floats, status: Any) -> pd.DataFrame:
    assert losses.weights is not None
    weights, assets = losses.weights.to_numpy(), losses.weights.columns
    table = {
        "series": losses.row_labels.repeat(len(assets)),
        "asset": np.tile(assets.to_flat_index(), len(losses)),
        "weight": weights.ravel(),
    }
    for i, name in enumerate(("VaR", "ES")):
        table[f"marginal_{name}"] = marginals[:, i].ravel()
        table[f"component_{name}"] = np.where(weights == 0, 0, weights * marginals[:, i]).ravel()
    portfolio = {"VaR": totals[:, 0], "ES": totals[:, 1], "status": words(status)}
    return pd.DataFrame(table | {name: x.repeat(len(assets)) for name, x in portfolio.items()})
