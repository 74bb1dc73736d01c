"""Forecasts on trial: a batch of series goes in, and each test's statistic comes out.

`backtests` says what each test is. A statistic is NaN where there are too few days for it.
"""

from dataclasses import dataclass
from functools import cached_property

from tailjax.evaluation import regression
from tailjax.evaluation.chi_squared import ChiSquared, chi_squared
from tailjax.evaluation.record import LAGS, Records
from tailjax.evaluation.scores import mean_score
from tailjax.numerics import binomial
from tailjax.numerics.namespaces import Values, counts, masked, namespace, places_of_true


@dataclass(frozen=True, eq=False)
class Trial:
    """Each array has a row for each series: its consecutive days, and then NaN."""

    losses: Values
    var: Values
    p: Values
    days: int = 1
    shortfall: Values = None
    lags: int = LAGS
    regressors: tuple[Values, ...] = ()

    @cached_property
    def n(self) -> Values:
        return counts(self.losses == self.losses, 1)

    @cached_property
    def records(self) -> Records:
        day = places_of_true(self.losses > self.var)
        return Records(day, self.n[None], self.p, self.days, self.lags)

    @cached_property
    def kupiec(self) -> ChiSquared:
        return chi_squared(self._given(0, self.records.coverage), 1, 1)

    @cached_property
    def independence(self) -> ChiSquared:
        return chi_squared(self._given(1, self.records.clustering), 1, 1)

    @cached_property
    def christoffersen(self) -> ChiSquared:
        return chi_squared(self.kupiec.statistic + self.independence.statistic, 2, 2)

    @cached_property
    def duration(self) -> Values:
        return self._given(1, self.records.duration)

    @cached_property
    def design(self) -> tuple[Values, Values]:
        """DQ's regressors other than hits, by series, regressor and day, and their products.

        They run on as zeros for as far as a lag reaches past the last day.
        """
        xp, reach = namespace(self.var), self.lags * self.days
        var = self.var if self.days == 1 else regression.squashed(self.var, self.n)
        x = xp.stack([var, *self.regressors], axis=1)
        x = regression.standardised(x, self.n, reach, reach + 1)
        return x, xp.einsum("smt,snt->mns", x, x)

    @cached_property
    def dynamic_quantile(self) -> ChiSquared:
        xp, (x, squares) = namespace(self.var), self.design
        ahead = self.days * xp.arange(self.lags + 1, dtype="int32")
        series = xp.arange(len(x), dtype="int32")[None, :, None]
        sums = x[series, :, self.records.day[:, :, None] + ahead[None, None]].sum(axis=0)
        fit, most = self.records.on_lags, self.lags + 1 + len(squares)
        added, rank = regression.with_regressors(fit, sums[..., None], squares[..., None])
        statistic = (fit.explained + added[:, 0]) / (self.p * (1 - self.p))
        return chi_squared(self._given(self.lags + most, statistic), fit.rank + rank[:, 0], most)

    def traffic_light(self, series: Values) -> Values:
        """Basel's zone for some `series`, which have as many days, none of which overlap."""
        n, hits = self.n[series], self.records.hits[series]
        return zone(n, hits, binomial.cdf(hits, n[0], self.p, self.var.shape[1]))

    @cached_property
    def on_hits(self) -> tuple[Values, Values, Values, Values]:
        """Laid out like the records' days: the hits that have an ES, their loss, VaR and ES."""
        xp = namespace(self.var)
        day = xp.minimum(self.records.day, self.var.shape[1] - 1)
        series = xp.arange(len(self.var), dtype="int32")[None]
        losses, var, shortfall = (x[series, day] for x in (self.losses, self.var, self.shortfall))
        return self.records.hit & ~xp.isnan(shortfall), losses, var, shortfall

    @cached_property
    def excess(self) -> Values:
        """(loss − VaR) / (ES − VaR) for each of `on_hits`, and else 0."""
        xp, (hit, losses, var, shortfall) = namespace(self.var), self.on_hits
        return xp.where(hit, losses - var, 0) / xp.where(hit, xp.maximum(shortfall - var, 0), 1)

    @cached_property
    def mean_excess(self) -> tuple[Values, Values]:
        """The mean of `excess` on the hits, and how many those are."""
        hits = counts(self.on_hits[0])
        return self.excess.sum(axis=0) / hits.astype(self.excess.dtype), hits

    @cached_property
    def nearest_miss(self) -> Values:
        """The least (VaR − loss) / |VaR|, in its standard deviations."""
        xp, margins = namespace(self.var), (self.var - self.losses) / abs(self.var)
        seen = xp.isfinite(margins)
        mean = mean_score(masked(seen, margins, xp.nan))[:, None]
        variance = mean_score(masked(seen, (margins - mean) ** 2, xp.nan))
        return masked(seen, margins, xp.inf).min(axis=1) / xp.sqrt(variance)

    @cached_property
    def acerbi_szekely(self) -> tuple[Values, Values]:
        """Z₂, and the mean of VaR / ES. A hit without an ES counts as if it had met it exactly."""
        xp, (hit, losses, _, shortfall) = namespace(self.var), self.on_hits
        shares = xp.where(hit, losses / shortfall, self.records.hit.astype(losses.dtype))
        z = 1 - shares.sum(axis=0) / (self.n.astype(losses.dtype) * self.p)
        ratios = self.var / self.shortfall
        known = ratios == ratios
        ratio = masked(known, ratios, 0).sum(axis=1) / counts(known, 1).astype(z.dtype)
        sound = ~(self.shortfall <= 0).any(axis=1) & known.any(axis=1)
        return xp.where(sound, z, xp.nan), xp.minimum(ratio, 1)

    def _given(self, periods: int, statistic: Values) -> Values:
        xp = namespace(statistic)
        return xp.where(self.n > periods * self.days, statistic, xp.nan)


def zone(n: Values, hits: Values, below: Values) -> Values:
    """Basel's zone, from the chance that right forecasts have no more hits."""
    xp = namespace(hits)
    reached = (below >= 0.95).astype("int32") + (below >= 0.9999).astype("int32")
    return xp.where(n == 0, -1, xp.where(hits == 0, 0, reached))
