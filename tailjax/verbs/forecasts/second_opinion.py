"""Checking the joint model against the default forecast from each portfolio's own past losses."""

from dataclasses import replace
from functools import partial

import numpy as np

from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads
from tailjax.files.frames.floats import Floats, Mask
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.scenarios import reversion
from tailjax.verbs.forecasts import joint_columns
from tailjax.verbs.forecasts.forecast_columns import Outcome, run_forecaster
from tailjax.verbs.forecasts.forecasters import ConfiguredForecaster
from tailjax.verbs.forecasts.method import Method, configured, windows_of
from tailjax.verbs.forecasts.windows import Window

P, _MOST = 0.025, 1.5  # both are surest of the ES at this p; and their largest ratio
_ROWS, _SERIES = 1024, 128  # that show how losses add up; and to a chunk
_TAME = 3  # standard deviations. A larger loss counts for no more, or one crash would decide.


def checked(
    book: Book,
    ps: list[float],
    method: ConfiguredForecaster,
    windows: list[Window],
    threads: Threads,
) -> Outcome:
    """The joint model's forecasts, with the second opinion in the next day's statuses."""
    made = run_forecaster(book, [*ps, P], method, windows, threads, in_float32=False)
    series, status = made.runs.series, made.status[:-1]
    doubted = inconsistent(book, made.shortfall[-1, :, -1], threads, windows[-1].first)[series]
    doubted &= np.diff(series, append=len(book)) > 0  # the next day's runs
    status[doubted & (status == Status.OK)] = Status.INCONSISTENT
    return made._replace(var=made.var[:-1], shortfall=made.shortfall[:-1], status=status)


def inconsistent(book: Book, shortfall: Floats, threads: Threads, first: int = 0) -> Mask:
    """For each portfolio, whether the two are far apart.

    `shortfall` is the joint model's at `P`, over the book's days, from the rows since `first`.
    """
    daily, method = replace(book.latest(), days=1), Method()
    next_day = windows_of(method, daily)
    outcome = run_forecaster(daily, [P], configured(method), next_day, threads, in_float32=False)
    own, sound = outcome.next_risk()[:, 1], outcome.latest_statuses()[0] == Status.OK
    if book.days == 1:
        return np.asarray(sound & _apart(own, shortfall))
    since_first = [next_day[0]._replace(first=first)]
    tomorrow = joint_columns.forecasts(daily, [P], since_first, threads)[1, 0, :, -1]
    of_chunk = partial(_growths, daily, book.days)
    bare, drifting = threads.over(of_chunk, len(book), Shape(_SERIES, _ROWS), "forecast")
    # A drift is a risk on one side only, so the longer ES may count it or not.
    least, most = tomorrow * bare, tomorrow * np.maximum(bare, drifting)
    is_missed = _apart(shortfall, np.clip(shortfall, least, most))
    # Such scaling is too rough to judge an option or a long period by. So the longer ES is doubted
    # only where past losses added up in quite another way than a random walk does.
    is_missed &= _apart(bare, np.sqrt(book.days))
    return np.asarray(sound & (_apart(own, tomorrow) | is_missed))


def _apart(one: Floats, other: Floats) -> Mask:
    return np.asarray(np.maximum(one, other) > _MOST * np.minimum(one, other))


def _growths(daily: Book, days: int, portfolios: slice) -> list[Floats]:
    """The size of past losses over `days` in that over one: without their mean, and with it."""
    losses = np.ma.masked_invalid(daily.past_losses(portfolios)[:, -_ROWS:].T)
    middle, most = losses.mean(axis=0), _TAME * losses.std(axis=0)
    tame = np.ma.clip(losses, middle - most, middle + most)
    return [
        np.sqrt(days * reversion.variance_ratios(x.filled(np.nan), days))
        for x in (tame - tame.mean(axis=0), tame)
    ]
