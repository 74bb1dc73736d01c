"""The columns of `estimate` with regressors: each series' regression, asked at some of them."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from math import ceil, isqrt
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from tailjax._choices import choice
from tailjax._compiling import tuned
from tailjax._spelling import option
from tailjax.engine.padding import Shape, in_turn
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, answer_status, first_fault, flag
from tailjax.portfolio.book import Book
from tailjax.tails.gev.fit import require_no_k
from tailjax.tails.heaviness import looks_heavy
from tailjax.tails.regression import records
from tailjax.tails.regression.fit import p_value
from tailjax.verbs.estimates import spacing
from tailjax.verbs.estimates.durations import Time
from tailjax.verbs.estimates.estimate_columns import WHOLE, Periods, Question
from tailjax.verbs.estimates.estimators import Estimator
from tailjax.verbs.estimates.regressors import Regressors

# Each method's parameters that may have regressors. The first has them unless told otherwise.
_PARAMETERS = {
    "gev": ("location", "scale", "evi"),
    "gumbel": ("location", "scale"),
    "gpd": ("scale", "evi"),
    "ppd": ("evi",),
}
_BATCH, _LEAST_ROOM = 16, 128


class Regressed(NamedTuple):
    """A method, and those of its parameters that have the regressors."""

    estimator: Estimator
    vary: tuple[str, ...]


def regressed(estimator: Estimator, vary: object) -> Regressed:
    """`vary` is None, a list of parameters, or their names joined by commas."""
    if estimator.own or estimator.name not in _PARAMETERS:
        raise InputError(
            f"{estimator.name} takes no regressors. Choose from {', '.join(_PARAMETERS)}, such as "
            f"{option('method', 'gev')}."
        )
    for name, value in estimator.options:
        if name in ("variant", "hold_second_order") or (name == "rho" and isinstance(value, str)):
            raise InputError(
                f"with regressors, ppd takes a number as rho, and no {name}={value!r}."
            )
    known = _PARAMETERS[estimator.name]
    names = known[:1] if vary is None else vary.split(",") if isinstance(vary, str) else vary
    if not isinstance(names, Sequence) or not names:
        raise InputError(f"the option vary names some of {', '.join(known)}, but got {vary!r}.")
    return Regressed(estimator, tuple(choice(str(x).strip(), known, "vary") for x in names))


class _Series(NamedTuple):
    descending: Any
    in_order: Any
    rows: Any  # the data's row that each place holds
    per_year: Any
    periods: Any


def columns(
    methods: list[Regressed],
    regressors: Regressors,
    question: Question,
    periods: Periods,
    book: Book,
    _: None,
    threads: Threads,
) -> dict[str, Any]:
    """As `estimate_columns.columns` gives them, and those that tell of the regressors."""
    seconds = spacing.seconds_of(book) if periods.horizons or periods.in_time else None
    asked = question._replace(days=float(book.days))
    has_regressors = ~np.isnan(regressors.rows).any(axis=1)
    padding = _room(len(book.index)) - len(book.index)
    table = np.pad(regressors.rows, ((0, padding), (0, 0)))

    def work(chunk: slice) -> dict[str, Any]:
        losses = np.where(has_regressors, book.past_losses(chunk), np.nan)
        rows = np.where(np.isnan(losses), np.nan, np.arange(losses.shape[1]))
        per_year, extra = np.full(len(losses), np.nan), {}
        if seconds is not None:
            even, per_year, extra["uneven"] = spacing.spaced(rows, seconds)
            rows = even if periods.in_time else rows
        places = np.nan_to_num(rows).astype(np.int32)
        losses = np.where(np.isnan(rows), np.nan, np.take_along_axis(losses, places, axis=1))
        padded = replace(shape, days=_room(losses.shape[1]))
        per_year = np.resize(per_year, shape.batch)
        horizons = periods.rows(per_year) if periods.horizons else np.empty((shape.batch, 0))
        places = np.nan_to_num(padded.pad(rows)).astype(np.int32)
        series = _Series(padded.sorted(losses), padded.pad(losses), places, per_year, horizons)
        parts = [
            _kernel(x, _most_blocks(x, series), series, len(losses), table, regressors.at, asked)
            for x in methods
        ]
        slopes = [x.pop("slopes") for x in parts]
        results: dict[str, Any] = OrderedDict()
        for name in parts[0]:
            column = np.stack([np.asarray(x[name])[: len(losses)] for x in parts], axis=1)
            results[name] = column.astype(WHOLE.get(name, float))
        return results | _of_regressors(regressors, slopes, results["VaR"].shape) | extra

    shape = Shape(_BATCH, len(book.index))
    return threads.over(work, len(book), shape, "estimate")


def _of_regressors(
    regressors: Regressors, slopes: list[dict[str, Array]], shape: tuple[int, ...]
) -> dict[str, Floats]:
    """Where the table answers, and each method's `slopes`, in a `shape` of series and methods."""
    table = {
        f"at_{name}": np.full(shape, value)
        for name, value in zip(regressors.names, regressors.at, strict=True)
    }
    for method, by_parameter in enumerate(slopes):
        for parameter, values in by_parameter.items():
            for name, slope in zip(regressors.names, np.asarray(values).T, strict=True):
                column = table.setdefault(f"{parameter}_slope_{name}", np.full(shape, np.nan))
                column[:, method] = slope[: shape[0], None]
    return table


def _room(size: int) -> int:
    """A power of 2, so that few sizes compile."""
    return max(1 << (size - 1).bit_length(), _LEAST_ROOM)


def _most_blocks(method: Regressed, series: _Series) -> int:
    days, block = series.in_order.shape[1], dict(method.estimator.options).get("block")
    if isinstance(block, Time):
        block = block.years * np.fmin.reduce(series.per_year, initial=np.inf)
    wanted = ceil(days / max(block, 1)) + 1 if isinstance(block, int | float) else 8 * isqrt(days)
    return min(_room(wanted), days)


@tuned(0, 1)
def _kernel(
    method: Regressed, most: int, batch: _Series, used: Any, table: Any, at: Any, asked: Question
) -> dict[str, Any]:
    def one(series: _Series) -> dict[str, Any]:
        sample = Sample.from_sorted(series.descending)
        sample = sample._replace(in_order=series.in_order, span=asked.days)
        record = _record(method, most, sample, table[series.rows], series.per_year, asked)
        slopes = {name: x[1:] for name, x in record.fit.params.items() if x.size > 1}
        return _answers(record, sample, at, series.periods, asked) | {"slopes": slopes}

    return in_turn(one, batch, used)


def _record(
    method: Regressed,
    most: int,
    sample: Sample,
    regressors: Array,
    per_year: Array,
    asked: Question,
) -> records.Record:
    name, options = method.estimator.name, method.estimator.options_in_rows(per_year)
    how = options.pop("optimizer", None), options.pop("max_steps", None)
    if name in ("gev", "gumbel"):
        require_no_k(asked.k)
        search = records.Search(method.vary, *how)
        return records.of_blocks(
            sample, regressors, search, name == "gumbel", options.get("block"), most
        )
    if name == "ppd":
        options.setdefault("rho", -1.0)
    search = records.Search(("rate", *method.vary), *how)
    return records.of_peaks(sample, regressors, search, asked.k, asked.independent, **options)


def _answers(
    record: records.Record, sample: Sample, at: Array, periods: Array, asked: Question
) -> dict[str, Array]:
    """Each column, for each p by each period."""
    answers = records.answers(record, at, asked.ps, periods, ndtri((1 + asked.confidence) / 2))
    table: dict[str, Array] = OrderedDict()
    for name in ("VaR", "ES", "evi"):
        table[name], table[f"{name}_low"], table[f"{name}_high"] = (
            x[:, None] for x in answers[name]
        )

    def verdict(level: Array, period: Array) -> Array:
        too_far = period > record.longest_period * (1 + 1e-6)
        unanswered = flag(jnp.isnan(level) | too_far, Status.TOO_FEW_LOSSES)
        return first_fault(unanswered, answer_status(level))

    of_var = verdict(table["VaR"], 1 / asked.ps[:, None])
    unproven = flag((table["evi"] >= 1) & ~(table["evi_low"] >= 1), Status.POOR_FIT)
    extra: dict[str, Array] = {"heavy_tail": looks_heavy(sample)}
    if periods.size:
        level, low, high = (x[None] for x in answers["return_level"])
        extra |= {"horizon_rows": periods[None], "return_level": level}
        extra |= {"return_low": low, "return_high": high, "extremal_index": record.extremal_index}
        # Whoever asks for a return level may not care for a VaR that lies below the tail.
        of_var = jnp.where(jnp.isnan(table["VaR"]), Status.OK.value, of_var)
        of_var = first_fault(verdict(level, periods[None]), of_var)
    far = flag(records.is_far(record, at), Status.UNSTABLE)
    table.update(k=record.k, n=sample.n, status=first_fault(record.status, of_var, unproven, far))
    table.update(extra, regressors_p_value=p_value(record.fit, record.inflation))
    shape = asked.ps.size, max(periods.size, 1)
    return OrderedDict((name, jnp.broadcast_to(x, shape).ravel()) for name, x in table.items())
