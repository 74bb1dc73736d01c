"""The page for a record of extremes, or for a list of claims: `estimate`'s tables, and layers."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from tailjax.files.frames.floats import Floats
from tailjax.market.market import Market
from tailjax.numerics.status import words
from tailjax.portfolio.book import Book
from tailjax.report import gallery
from tailjax.report.plots.subjects import fitted, padded
from tailjax.verbs.estimates import durations, spacing
from tailjax.verbs.estimates.durations import DAY, YEAR, Time
from tailjax.verbs.estimates.estimate import estimate
from tailjax.verbs.estimates.estimators import Estimator, chosen

_OF_RECORDS = ["acer", "gev", "gumbel"]
_OF_CLAIMS = ["auto", "hill", "reduced_bias", "ppd", "gpd", "historical"]
_CHANCES = [0.1, 0.05, 0.01, 0.001]
_SHORT_PERIODS = ["1 minute", "1 hour", "1 day", "1 month", "1 year"]
_LONG_PERIODS = ["10 years", "50 years", "100 years"]
_LONG, _BLOCKS = 0.5, 20  # a record of under so many years is cut into so many blocks
_REGULAR = 0.4  # the share of a record's steps that are near to its usual one


def gathered(
    market: Market,
    book: Book,
    *,
    ps: Sequence[float],
    horizons: Sequence[float | str],
    methods: Sequence[Any],
    options: Mapping[str, object],
    plotted: Sequence[Hashable],
    progress: bool | None,
) -> dict[str, Any]:
    """All that the template record.html shows. What is left empty is chosen to suit the data.

    Rows at a regular step are a record, and so are rows with no dates that are given `horizons`.
    Any others are claims.
    """
    seconds = spacing.seconds_of(book)
    step = np.nan if seconds is None else _regular_step(seconds)
    is_record = bool(horizons) if seconds is None else step > 0
    years = np.nan if seconds is None else np.ptp(seconds) / YEAR
    if is_record and not horizons:
        horizons = _periods_for(years)
    has_storms = step <= DAY and years >= _LONG
    usual = [*_OF_RECORDS, "gpd"] if has_storms or "run" in options else _OF_RECORDS
    methods = methods or (usual if is_record else _OF_CLAIMS)
    estimators = chosen(methods, options)
    if seconds is not None:
        block = Time(1.0, "1 year") if years >= _LONG else max(len(seconds) // _BLOCKS, 1)
        estimators = [x.with_default("block", block) for x in estimators]
    if has_storms:
        estimators = [x.with_default("run", Time(2 * DAY / YEAR, "48 hours")) for x in estimators]
    written = {name: getattr(x, "written", x) for one in estimators for name, x in one.options}

    tables, how = {}, dict[str, Any](method=methods, options=written, progress=progress)
    if horizons:
        tables["levels"] = estimate(market, horizon=horizons, **how)
    if ps or not is_record:
        ps = sorted(ps or _CHANCES, reverse=True)
        tables["quantiles"] = estimate(market, ps, **how)
    ours = [x for x in estimators if not x.own] or [Estimator("auto")]
    in_time = any(isinstance(x, str) for x in horizons) or any(x.needs_dates for x in estimators)
    layers, pictures = [], {}
    for place, name in enumerate(book.row_labels):
        losses, per_year = book.past_losses(slice(place, place + 1)), None
        if seconds is not None and in_time:
            losses, (per_year,), _ = spacing.spaced(losses, seconds)
        series = padded(losses[0])
        if not is_record:
            layers.append(_layers(series, ours[0], ps, per_year).assign(series=[name] * len(ps)))
        if name in plotted and is_record:
            longest = tables["levels"].groupby("series")["horizon_rows"].max().to_dict()[name]
            pictures[name] = gallery.of_record(series, ours, longest, per_year)
        elif name in plotted:
            pictures[name] = gallery.of_tail(series, ps[len(ps) // 2], ours, per_year=per_year)
    if layers:
        tables["layers"] = pd.concat(layers).dropna(subset="attachment")
    return {
        "book": book,
        "is_record": is_record,
        "options": written,
        "tables": tables,
        "pictures": pictures,
    }


def _regular_step(seconds: Floats) -> float:
    """The time from one row to the next, or NaN if rows come when they will, as claims do."""
    steps = np.abs(np.diff(seconds))
    if not steps.size or np.mean(steps == 0) > 0.01:
        return np.nan
    usual = float(np.median(steps))
    return usual if np.mean(np.abs(steps / usual - 1) < 0.12) >= _REGULAR else np.nan


def _periods_for(years: float) -> list[str]:
    """Three return periods for a record of this length. From half a year on they reach 100."""
    times = (durations.time_of(x, "horizon") for x in _SHORT_PERIODS)
    longer = [x.written for x in times if x is not None and x.years > 2 * years]
    return [*longer, *_LONG_PERIODS][:3]


def _layers(
    series: Floats, estimator: Estimator, ps: Sequence[float], per_year: float | None
) -> pd.DataFrame:
    """The mean payment of layers that reach from each quantile to the next, by `fit.layer`.

    The quantiles are rounded to two figures, and the last layer has no limit.
    """
    with jax.enable_x64(True):
        fit = fitted(estimator, series, per_year=per_year)
        quantiles = np.asarray(fit.value_at_risk(np.array(ps))).tolist()
        attachments = np.array([float(f"{x:.2g}") for x in quantiles])
        limits = np.diff(attachments, append=np.inf)
        table = {
            "method": estimator.name,
            "attachment": np.where(limits > 0, attachments, np.nan),
            "limit": limits,
            "fitted": np.asarray(fit.layer(attachments, limits)),
            "observed": np.asarray(fitted("historical", series).layer(attachments, limits)),
            "status": words(np.asarray(fit.status_at(np.array(ps)))),
        }
    return pd.DataFrame(table)
