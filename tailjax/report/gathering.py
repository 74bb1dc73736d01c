"""The data and the options go in; the table functions' findings come out, for each level.

A first run is nearly all compiling, so the jobs that don't depend on each other run side by side.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.engine.job import Job
from tailjax.engine.running import begun, run
from tailjax.errors import InputError
from tailjax.portfolio.book import Book
from tailjax.report.findings import Findings
from tailjax.report.setting import Setting
from tailjax.verbs.backtests.backtest import backtest_job
from tailjax.verbs.backtests.rejections import TESTS
from tailjax.verbs.estimates.estimate import brief_estimates_job
from tailjax.verbs.forecasts.forecast import Forecasting, forecast_job
from tailjax.verbs.forecasts.method import Method
from tailjax.verbs.forecasts.result import Forecast, at_level, with_fit_faults
from tailjax.verbs.forecasts.windows import usual_training_rows

T = TypeVar("T")


class Gathering:
    """What the commands forecast, backtest and estimate give with these same options.

    Making one checks the arguments, and computes nothing. `tails` has the methods by their labels.
    """

    def __init__(
        self,
        book: Book,
        method: Method,
        ps: list[float],
        tails: Mapping[str, Any],
        progress: bool | None,
    ) -> None:
        def shown(job: Job[T]) -> Job[T]:
            return replace(job, progress=progress)

        self._ps, self._tails = ps, list(tails)
        self._estimates = shown(brief_estimates_job(book, ps, list(tails.values())))
        usual = {"train": usual_training_rows(len(book.index))}
        self._unseen = shown(
            forecast_job(book, Method(method.forecaster, **usual | method.options), ps)
        )
        plan = self._unseen.compute
        assert isinstance(plan, Forecasting)
        if "train" not in method.options:  # then refits are only for the backtest
            method = Method(method.forecaster, **method.options | {"refit": None})
        self.setting = Setting(book, method, plan.method, plan.windows[0].split)
        # A network fits nothing, so only a window or a proxy lets the training rows matter to it.
        fits = (
            plan.method.network is None or "window" in method.options or book.unfilled is not None
        )
        self._latest = None
        if fits and "train" not in method.options:
            self._latest = shown(forecast_job(book, method, ps))
            self._unseen = replace(self._unseen, what="forecasts to backtest")

    def begin(self, pool: Executor) -> Callable[[], list[Findings]]:
        """Start the work. What this returns waits for it, and warns in a fixed order."""
        estimates, unseen = begun(self._estimates, pool), begun(self._unseen, pool)
        latest = self._latest and begun(self._latest, pool)

        def findings() -> list[Findings]:
            tested = run(unseen)
            following, table = run(latest) if latest else tested, run(estimates)
            return [self._at(p, tested, following.next, table) for p in self._ps]

        return findings

    def _at(
        self, p: float, tested: Forecast, latest: pd.DataFrame, table: pd.DataFrame
    ) -> Findings:
        unseen, table = at_level(tested, p), table[table["p"] == p].set_index("series")
        assert unseen is not None
        estimates = {x: table.iloc[i :: len(self._tails)] for i, x in enumerate(self._tails)}
        tomorrow = latest[latest["p"] == p]
        return Findings(self.setting, p, tomorrow, unseen, self._tested(unseen, p), estimates)

    def _tested(self, unseen: Forecast, p: float) -> pd.DataFrame:
        try:
            tests = run(backtest_job(self.setting.book, unseen.VaR, p, unseen.ES))
        except InputError:  # the data has passed its checks, so the forecasts are what is refused
            warn(
                "no_backtest",
                "no backtest was run: there are too few days with a positive VaR forecast.",
            )
            blank = dict.fromkeys(
                ["n", "hits", "hit_rate", "traffic_light", "hits_250", "traffic_light_250", *TESTS],
                np.nan,
            )
            tests = pd.DataFrame(blank | {"status": "too_few_observations"}, unseen.next.index)
        return with_fit_faults(tests, unseen)
