"""The numbers of a report, from the table functions, and the verdicts on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.inputs.gate import checked
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import warn
from tailjax.inputs.windows import usual_training_rows
from tailjax.tables.backtest import backtest
from tailjax.tables.estimate import estimate
from tailjax.tables.forecast import forecast
from tailjax.tables.forecast_result import Forecast, with_fit_faults

LEVEL = 0.01
"""Of each of a backtest's three tests."""

APART = 1.25
"""Methods disagree where the highest VaR or ES is more than so many times the lowest."""

_TESTS = ["kupiec_mc_p", "dq_mc_p", "es_p"]


@dataclass(frozen=True, eq=False)
class Findings:
    """Each table has a row for each series, in the data's order."""

    losses: Losses
    p: float
    in_percent: bool  # only returns worked out from prices are known to be fractions
    log_returns: bool
    forecasting: dict[str, Any]  # the keywords that `forecast` was given
    tomorrow: pd.DataFrame
    unseen: Forecast  # of the days that were tested
    tests: pd.DataFrame
    estimates: dict[str, pd.DataFrame]  # by method

    @cached_property
    def riskiest(self) -> pd.Index:
        """The series whose forecast is ok, from the highest VaR down."""
        sound = self.tomorrow["VaR"][self.tomorrow["status"] == "ok"]
        return sound.sort_values(ascending=False, kind="stable").index

    @cached_property
    def rejections(self) -> pd.DataFrame:
        """A column for each way to fail. A backtest that is not ok fails in none."""
        tests = self.tests
        count, timing, size = ((tests[x] <= LEVEL) & (tests["status"] == "ok") for x in _TESTS)
        many = tests["hit_rate"] > self.p
        ways = {"too many hits": count & many, "too few hits": count & ~many}
        return pd.DataFrame(ways | {"hits predictable": timing, "ES too low": size})

    @cached_property
    def failed(self) -> pd.Index:
        """The series that fail their backtest, from the highest hit rate down."""
        rates = self.tests["hit_rate"][self.rejections.any(axis=1)]
        return rates.sort_values(ascending=False, kind="stable").index

    @cached_property
    def statuses(self) -> pd.DataFrame:
        """A column for the forecast, and one for each tail method."""
        tails = {name: table["status"] for name, table in self.estimates.items()}
        return pd.DataFrame({"forecast": self.tomorrow["status"]} | tails)

    @cached_property
    def doubtful(self) -> pd.Index:
        """The series with a fit that is not ok: first those that still give a forecast number."""
        faults = self.statuses != "ok"
        misleading = self.tomorrow["VaR"].notna() * (1 + faults["forecast"])
        weight = (faults.sum(axis=1) + misleading * faults.shape[1]) * faults.any(axis=1)
        return weight[weight > 0].sort_values(ascending=False, kind="stable").index

    @cached_property
    def spreads(self) -> pd.DataFrame:
        """Highest over lowest VaR, and ES, among the methods that are ok; NaN below two."""

        def spread(measure: str) -> "pd.Series[float]":
            sound = [x[measure].where(x["status"] == "ok") for x in self.estimates.values()]
            table = pd.concat(sound, axis=1)
            return (table.max(axis=1) / table.min(axis=1)).where(table.count(axis=1) > 1)

        return pd.DataFrame({measure: spread(measure) for measure in ("VaR", "ES")})

    @cached_property
    def gaps(self) -> "pd.Series[float]":
        """The larger of each series' spreads, from the widest down."""
        return self.spreads.max(axis=1).dropna().sort_values(ascending=False, kind="stable")

    @property
    def disputed(self) -> pd.Index:
        """The series on which the methods disagree, the widest gap first."""
        return self.gaps.index[self.gaps > APART]


def gather(
    data: pd.DataFrame, p: float, tails: list[str], given: dict[str, Any], how: dict[str, Any]
) -> Findings:
    """What the commands forecast, backtest and estimate give with these same options."""
    losses = checked(data, **{name: x for name, x in how.items() if name != "progress"})
    if "train" in given:
        unseen = forecast(data, p, **given, **how)
        tomorrow = unseen.next
    else:
        tomorrow = forecast(data, p, **given, **how).next
        unseen = forecast(data, p, train=usual_training_rows(len(data)), **given, **how)
    tests, table = _tested(data, unseen, p, how), estimate(data, p, tails, **how)
    estimates = {name: table[table["method"] == name].set_index("series") for name in tails}
    unit = how["kind"] == "prices" and not losses.in_units, how["log_returns"]
    return Findings(losses, p, *unit, given, tomorrow, unseen, tests, estimates)


def _tested(data: pd.DataFrame, unseen: Forecast, p: float, how: dict[str, Any]) -> pd.DataFrame:
    try:
        tests = backtest(data, unseen.VaR, p, unseen.ES, **how)
    except InputError:  # the data has passed its checks, so it is the forecasts that are refused
        warn("no backtest was run: there are too few days with a positive VaR forecast.")
        blank = dict.fromkeys(["n", "hits", "hit_rate", "traffic_light", *_TESTS], np.nan)
        tests = pd.DataFrame(blank | {"status": "too_few_observations"}, index=unseen.next.index)
    return with_fit_faults(tests, unseen)
