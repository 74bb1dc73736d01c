"""Checking a forecast for the next days against each portfolio's own past losses.

The joint model's is set beside the default forecast. Any method's over several days is set beside
the way in which past losses added up.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads
from tailjax.evaluation.scores import mean_score
from tailjax.files.frames.floats import Floats, Mask
from tailjax.numerics.namespaces import masked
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
    in_float32: bool,
) -> Outcome:
    """A method's forecasts, with the second opinion in the next day's statuses."""
    if method.uses_scenarios:
        made = run_forecaster(book, [*ps, P], method, windows, threads, in_float32)
        doubted = inconsistent(book, made.shortfall[-1, :, -1], threads, windows[-1].first)
        var, shortfall = made.var[:-1], made.shortfall[:-1]
        made = made._replace(var=var, shortfall=shortfall, status=made.status[:-1])
    else:
        made = run_forecaster(book, ps, method, windows, threads, in_float32)
        if book.days == 1:
            return made
        tomorrow = partial(_one_days_shortfall, ps[0], method, windows[-1], threads)
        doubted = _adds_up_otherwise(book, _next_shortfall(made), tomorrow, threads)
    series = made.runs.series
    doubted = doubted[series] & (np.diff(series, append=len(book)) > 0)  # the next day's runs
    made.status[doubted & (made.status == Status.OK)] = Status.INCONSISTENT
    return made


def _one_days_shortfall(
    p: float, method: ConfiguredForecaster, window: Window, threads: Threads, book: Book
) -> Floats:
    daily = method._replace(program=method.program.with_options(days=1))
    return _next_shortfall(run_forecaster(book, [p], daily, [window], threads, in_float32=False))


def _next_shortfall(made: Outcome) -> Floats:
    """The VaR stands in for an ES that a user's method doesn't give, or that is infinite."""
    var, shortfall = made.next_risk().T
    return np.asarray(np.where(np.isfinite(shortfall), shortfall, var))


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

    def tomorrow(some: Book) -> Floats:
        return joint_columns.forecasts(some, [P], since_first, threads)[1, 0, :, -1]

    is_missed = _adds_up_otherwise(book, shortfall, tomorrow, threads)
    return np.asarray(sound & (_apart(own, tomorrow(daily)) | is_missed))


def _adds_up_otherwise(
    book: Book, shortfall: Floats, tomorrow: Callable[[Book], Floats], threads: Threads
) -> Mask:
    """Whether the ES over the book's days is far from one day's, grown as past losses did.

    Such scaling is too rough to judge an option or a long period by. So it is asked only of
    portfolios whose past losses added up in quite another way than a random walk does.
    """
    daily, is_missed = replace(book.latest(), days=1), np.zeros(len(book), bool)

    def growths(some: Book, with_mean: bool) -> Floats:
        of_chunk = partial(_growths, some, book.days, with_mean)
        return threads.over(of_chunk, len(some), Shape(_SERIES, _ROWS), "forecast")

    bare = growths(daily, with_mean=False)
    if (odd := np.flatnonzero(_apart(bare, np.sqrt(book.days)))).size:
        # A drift is a risk on one side only, so the longer ES may count it or not.
        most = np.maximum(bare[odd], growths(some := daily.take(odd), with_mean=True))
        ends = tomorrow(some) * [bare[odd], most]
        is_missed[odd] = _apart(shortfall[odd], np.clip(shortfall[odd], *ends))
    return is_missed


def _apart(one: Floats, other: Floats) -> Mask:
    return np.asarray(np.maximum(one, other) > _MOST * np.minimum(one, other))


def _growths(daily: Book, days: int, with_mean: bool, portfolios: slice) -> Floats:
    """The size of past losses over `days`, in units of that over one."""
    losses = daily.past_losses(portfolios)[:, -_ROWS:]
    losses = masked(np.isfinite(losses), losses, np.nan)
    middle = mean_score(losses)[:, None]
    most = _TAME * np.sqrt(mean_score((losses - middle) ** 2))[:, None]
    tame = np.clip(losses, middle - most, middle + most)
    tame -= 0 if with_mean else mean_score(tame)[:, None]
    return np.asarray(np.sqrt(days * reversion.variance_ratios(tame.T, days)))
