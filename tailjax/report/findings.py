"""The numbers of a report at one level, and the verdicts on them."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tailjax.report.setting import Setting
from tailjax.verbs.backtests.rejections import rejections
from tailjax.verbs.forecasts.result import Forecast

APART = 1.25
"""Methods disagree where the highest VaR or ES is more than so many times the lowest."""


@dataclass(frozen=True, eq=False)
class Findings:
    """Each table has a row for each series, in the data's order."""

    setting: Setting
    p: float
    tomorrow: pd.DataFrame
    unseen: Forecast  # of the days that were tested
    tests: pd.DataFrame
    estimates: dict[str, pd.DataFrame]  # by method

    @property
    def level(self) -> str:
        return f"{100 - 100 * self.p:.10g}%"

    @cached_property
    def riskiest(self) -> pd.Index:
        """The series whose forecast is ok, from the highest VaR down."""
        sound = self.tomorrow["VaR"][self.tomorrow["status"] == "ok"]
        return sound.sort_values(ascending=False, kind="stable").index

    @cached_property
    def rejections(self) -> pd.DataFrame:
        return rejections(self.tests, self.p)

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
