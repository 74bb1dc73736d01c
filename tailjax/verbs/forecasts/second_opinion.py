"""Checking the joint model against the default forecast from each portfolio's own past losses."""

from dataclasses import replace

import numpy as np

from tailjax.engine.threads import Threads
from tailjax.files.frames.floats import Mask
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.verbs.forecasts import joint_columns
from tailjax.verbs.forecasts.forecast_columns import run_forecaster
from tailjax.verbs.forecasts.method import Method, configured, windows_of

_P, _MOST = 0.025, 1.5  # both are surest of one day's ES at this p; and their largest ratio


def inconsistent(book: Book, threads: Threads, first: int = 0) -> Mask:
    """For each portfolio, whether the two are far apart. The joint model reads from `first`."""
    book, method = replace(book.latest(), days=1), Method()
    next_day = windows_of(method, book)
    outcome = run_forecaster(book, [_P], configured(method), next_day, threads, in_float32=False)
    own, sound = outcome.next_risk()[:, 1], outcome.latest_statuses()[0] == Status.OK
    since_first = [next_day[0]._replace(first=first)]
    joint = joint_columns.forecasts(book, [_P], since_first, threads)[1, 0, :, -1]
    return np.asarray(sound & (np.maximum(own, joint) > _MOST * np.minimum(own, joint)))
