"""Empirical Bayes for `estimate`: a group's series teach it a prior for the shapes of their tails.

A series' estimate of its index and bend is the group's mean, plus its own true difference, plus
noise. Part of that noise is common to the group, as far as its series have their large losses on
the same days, and no averaging removes that part. A series may also be no member at all, and then
keeps the fit that it has alone.

Each series is first summed up in a few numbers, wherever the job runs. The prior is learnt from
those in one place, so it does not depend on how the series were split.
"""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from tailjax.engine import running
from tailjax.engine.job import Job, Part
from tailjax.engine.threads import Threads, unpadded
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Rows
from tailjax.files.frames.labels import show_some
from tailjax.portfolio.book import Book
from tailjax.tails.auto.shrinkage import Likelihood, Posterior
from tailjax.verbs.estimates.estimate_columns import Question, likelihoods

_SPANS = 128  # of rows, over which each series' large losses are counted
_LARGE = (0.05, 0.02, 0.005)  # a loss counts once for each of these top shares that it is in
_ROUNDS = 60
# How tails of all kinds differ, as the covariance of their index and bend.
_ALL_KINDS = np.diag([0.15, 1.0]) ** 2
_STRANGERS = 0.02  # the share of a group that is expected to be unlike the rest
# examples/training/pool.py chooses these.
DOUBT = 0.1  # how many series' worth of belief there is that a group is of all kinds
EAGERNESS = 1.5  # the group's weight, for each unit of the share by which it shrinks the index
CURVE_ERROR = (
    0.02  # of the index, because the curve is not the true tail, however many series agree
)
BIAS = 0.01  # by which the likelihood's index is too low, on average


class Summary(NamedTuple):
    """A row for each series."""

    likelihood: Likelihood[Floats]
    timing: Floats  # its large losses in each span of rows, less those expected, with length 1


def groups_of(pool: Any, book: Book) -> Rows | None:
    """Each series' group as a number, which is −1 if its label is missing. None for no pooling."""
    if pool is None or isinstance(pool, bool | np.bool_):
        return np.zeros(len(book), np.int64) if pool else None
    names = book.row_labels
    if isinstance(pool, pd.Series) and not pool.index.equals(pd.RangeIndex(len(names))):
        pool = dict(pool)
    if isinstance(pool, Mapping):
        if lacking := [name for name in names if name not in pool]:
            raise InputError(
                f"pool has no group for {show_some(lacking)}. Give None to leave a series alone."
            )
        pool = [pool[name] for name in names]
    if not pd.api.types.is_list_like(pool) or len(pool) != len(names):
        raise InputError(
            f"pool must be True, or a group's label for each of the {len(names):,} series."
        )
    return np.asarray(pd.factorize(pd.Series(list(pool), dtype=object))[0], np.int64)


def posteriors(job: Job[Any], groups: Rows, question: Question) -> Posterior[Floats]:
    """Each series' posterior in its group. The series are summed up where `job` is to run."""
    asked = Question(k=question.k, independent=question.independent, days=float(job.book.days))
    how: dict[str, Any] = {"join": _joined, "progress": job.progress, "client": job.client}
    summary = running.run(Job("tails", job.book, partial(_summary, asked), **how))
    return of_groups(summary, np.where(job.book.faults == 0, groups, -1))


def _summary(asked: Question, book: Book, _: None, threads: Threads) -> Part[Summary]:
    shape = threads.shape(len(book), len(book.index), min_series_to_optimize=2048)

    def work(chunk: slice) -> Summary:
        losses = book.past_losses(chunk)
        likelihood: Any = unpadded(likelihoods(losses, shape, asked), chunk)
        return Summary(likelihood, timing_of(losses))

    return Part(threads.over(work, len(book), shape, "pool"), Counter())


def _joined(parts: list[Summary]) -> Summary:
    whole: Summary = jax.tree.map(lambda *rows: np.concatenate(rows), *parts)
    return whole


def timing_of(losses: Floats) -> Floats:
    """When each series had its large losses. The product of two rows is their correlation."""
    seen = ~np.isnan(losses)
    sizes = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    descending = -np.sort(-losses, axis=1)
    levels = np.take_along_axis(descending, (sizes * np.array(_LARGE)).astype(int), axis=1)
    counts = sum((losses > level[:, None]).astype(float) for level in levels.T)
    surprises = counts - seen * np.sum(counts, axis=1, keepdims=True) / sizes
    starts = np.unique(np.arange(_SPANS) * losses.shape[1] // _SPANS)
    sums: Floats = np.add.reduceat(surprises, starts, axis=1)
    sums /= np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-9)
    return sums


def of_groups(summary: Summary, groups: Rows) -> Posterior[Floats]:
    """A series that has no usable fit, or no other in its group, has a weight of 0."""
    size = len(groups)
    whole = Posterior(np.zeros((size, 2)), np.zeros((size, 2, 2)), np.zeros(size))
    groups = np.where(summary.likelihood.usable, groups, -1)
    for group, rows in pd.Series(groups).groupby(groups).indices.items():
        if group != -1 and len(rows) > 1:
            members = jax.tree.map(lambda x, rows=rows: x[rows], summary)
            for column, values in zip(whole, _of_group(members), strict=True):
                column[rows] = values
    return whole


def _dependence(timing: Floats) -> tuple[float, float]:
    """The mean correlation of two series, and the degrees of freedom of their differences."""
    series, spans = timing.shape
    mean = timing.mean(axis=0)
    correlation = (series * mean @ mean - 1) / (series - 1)
    scatter = (timing - mean).T @ (timing - mean)
    # Satterthwaite's count, less what so few spans would show of independent series.
    concentration = np.sum(scatter**2) / max(np.trace(scatter) ** 2, 1e-18) - 1 / spans
    return float(np.clip(correlation, 0, 0.99)), 1 / max(concentration, 1 / (series - 1))


def _inverse(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrices), float)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    products: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return products


def _mean(weights: Floats, rows: Floats) -> Floats:
    mean: Floats = np.tensordot(weights, rows, 1) / weights.sum()
    return mean


def _log_density(gaps: Floats, covariances: Floats) -> Floats:
    """That of a normal distribution, but for a constant."""
    squares = np.einsum("si,sij,sj->s", gaps, _inverse(covariances), gaps)
    densities: Floats = -(squares + np.log(np.linalg.det(covariances))) / 2
    return densities


class _Prior(NamedTuple):
    mean: Floats
    spread: Floats  # the covariance of the members' true shapes
    membership: Floats  # each series' chance of being a member


def _learnt(estimates: Floats, noises: Floats, freedom: float) -> _Prior:
    """The prior under which the estimates are likeliest, by expectation and maximisation."""
    prior = _Prior(np.median(estimates, axis=0), _ALL_KINDS / 9, np.ones(len(estimates)))
    for _ in range(_ROUNDS):
        gaps, total = estimates - prior.mean, prior.spread + noises
        log_odds = _log_density(gaps, total) - _log_density(gaps, total + 4 * _ALL_KINDS)
        odds = np.exp(np.maximum(log_odds, -300)) * (1 - _STRANGERS) / _STRANGERS
        membership = odds / (1 + odds)

        precisions = _inverse(total)
        pulls = _times(precisions, gaps)
        precision = _mean(membership, precisions)
        mean = prior.mean + np.linalg.solve(precision, _mean(membership, pulls))
        surplus = _mean(membership, pulls[:, :, None] * pulls[:, None]) - precision
        spread = prior.spread + prior.spread @ surplus @ prior.spread
        spread = (freedom * spread + DOUBT * _ALL_KINDS) / (freedom + DOUBT)
        prior = _Prior(mean, spread, membership)
    return prior


def _of_group(summary: Summary) -> Posterior[Floats]:
    estimates, covariances, inflations, alone, _ = summary.likelihood
    correlation, freedom = _dependence(summary.timing)
    noises = covariances * inflations[:, None, None]
    separate_noises = (1 - correlation) * noises
    mean, spread, membership = _learnt(estimates, separate_noises, freedom)

    precisions = _inverse(spread + separate_noises)
    kept = spread @ precisions  # of a series' difference from the mean
    shrunk = np.eye(2) - kept
    shapes = mean + _times(kept, estimates - mean)
    shapes += BIAS * covariances[:, 0] / covariances[:, 0, :1]  # the bend follows the index
    # A group that is worth few series needs the prior of a lone series about as much as one does.
    worth = 1 / (correlation + (1 - correlation) / max(membership.sum(), 1))
    shapes += 2 / (1 + worth) * _mean(membership, alone - shapes)

    of_mean = _inverse(np.tensordot(membership, precisions, 1))
    typical_noise = _inverse(_mean(membership, _inverse(noises)))
    covariance = shrunk @ spread + shrunk @ of_mean @ shrunk.transpose(0, 2, 1)
    covariance = (covariance + correlation * typical_noise) / inflations[:, None, None]
    covariance[:, 0, 0] += CURVE_ERROR**2

    # Where the group adds little, the series' own fit has the better prior.
    gain = 1 - (kept @ noises)[:, 0, 0] / noises[:, 0, 0]
    gain *= 1 - 1 / len(gain)
    return Posterior(shapes, covariance, membership * np.clip(EAGERNESS * gain, 0, 1))
