"""Monte Carlo p-values: the statistics of a `Trial`, ranked among those of right forecasts.

Ties count against rejecting, so a test rejects no more often than its level says.
"""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

from tailjax.evaluation import regression
from tailjax.evaluation.draws import Uniforms, pareto_excesses
from tailjax.evaluation.record import Records
from tailjax.evaluation.trial import Trial, zone
from tailjax.numerics.arrays import epsilon
from tailjax.numerics.namespaces import Values, counts, erfc, namespace, sum_rows

_MOST_EXCESSES = 128  # beyond this many, their mean shrinks like a root


@dataclass(frozen=True, eq=False)
class Null:
    """Simulated records of one length. Each method judges the series `own` of a trial by them."""

    records: Records
    excess: Values

    def kupiec(self, trial: Trial, own: Values) -> Values:
        return rank(trial.kupiec.statistic[own], self.records.coverage[:, None])

    def independence(self, trial: Trial, own: Values) -> Values:
        return rank(trial.independence.statistic[own], self.records.clustering[:, None])

    def christoffersen(self, trial: Trial, own: Values) -> Values:
        simulated = self.records.coverage + self.records.clustering
        return rank(trial.christoffersen.statistic[own], simulated[:, None])

    def duration(self, trial: Trial, own: Values) -> Values:
        return rank(trial.duration[own], self.records.duration[:, None])

    def dynamic_quantile(self, trial: Trial, own: Values) -> Values:
        """Each simulated record is regressed on the series' own VaR."""
        xp, (x, squares) = namespace(trial.var), trial.design
        x, rows = x[own].T, trial.var.shape[1] + 1
        ahead = xp.stack([x[j * trial.days :][:rows] for j in range(trial.lags + 1)], axis=1)
        sums = sum_rows(ahead.reshape(rows, -1), self.records.day, self.records.n)
        simulated, _ = regression.with_regressors(
            self.records.on_lags,
            sums.reshape(-1, *ahead.shape[1:]),
            squares[:, :, None, own],
            trial.p,
        )
        return rank(trial.dynamic_quantile.statistic[own], simulated)

    def acerbi_szekely(self, trial: Trial, own: Values) -> Values:
        """A simulated loss over its ES is r + (1 − r) excess, where r is the series' VaR / ES."""
        (z, ratio), (hits, total) = trial.acerbi_szekely, self._totals
        due = self.records.n[0].astype(z.dtype) * trial.p
        simulated = (total / due)[:, None] + ((hits - total) / due)[:, None] * ratio[own][None]
        return rank(1 - z[own], simulated)

    def expected_shortfall(self, trial: Trial, own: Values) -> Values:
        """For overlapping days, whose excesses grow with the length of their run."""
        xp, (mean, seen), (hits, total) = namespace(trial.var), trial.mean_excess, self._totals
        observed = (mean[own] - 1) * xp.sqrt(seen[own].astype(mean.dtype))
        return rank(observed, ((total - hits) / xp.sqrt(hits))[:, None], counts(hits > 0))

    def traffic_light(self, trial: Trial, own: Values) -> Values:
        """Red is too rare to simulate. So for overlapping days, the signed root of Kupiec's
        statistic is taken as normal, with the simulated hits' variance over the binomial one."""
        if trial.days == 1:
            return trial.traffic_light(own)
        xp, hits, n = namespace(trial.var), trial.records.hits[own], trial.n[own]
        due = self.records.n[0].astype(trial.p.dtype) * trial.p
        spread = xp.maximum(self._totals[0].var() / (due * (1 - trial.p)), 1)
        root = xp.sqrt(trial.records.coverage[own] / spread) * xp.sign(hits.astype(due.dtype) - due)
        return zone(n, hits, erfc(-root / sqrt(2)) / 2)

    @cached_property
    def _totals(self) -> tuple[Values, Values]:
        """Each record's hits, and the sum of their excesses."""
        xp, dtype = namespace(self.excess), self.records.p.dtype
        total = xp.where(self.records.hit, self.excess.astype(dtype), 0).sum(axis=0)
        return self.records.hits.astype(dtype), total


def rank(observed: Values, simulated: Values, among: Values = None) -> Values:
    """The p-value of each of `observed`, from a column of `simulated` for each or one for all."""
    xp, rounding = namespace(observed), sqrt(epsilon(observed))
    least = observed * (1 - rounding * xp.sign(observed)) - rounding
    as_large = counts(simulated >= least[None]).astype(observed.dtype)
    among = len(simulated) if among is None else among.astype(observed.dtype)
    return xp.where(xp.isnan(observed), xp.nan, (1 + as_large) / (1 + among))


def mean_excesses(uniforms: Uniforms, draws: int) -> Values:
    """Row k − 1 holds `draws` means of k independent excesses."""
    excesses = pareto_excesses(uniforms(_MOST_EXCESSES, draws))
    xp = namespace(excesses)
    sizes = xp.arange(1, _MOST_EXCESSES + 1, dtype=excesses.dtype)
    return xp.cumsum(excesses, axis=0) / sizes[:, None]


def expected_shortfall(trial: Trial, means: Values) -> Values:
    """For days that don't overlap, the rank of the mean excess among as many in `mean_excesses`."""
    xp, (mean, hits) = namespace(means), trial.mean_excess
    shrink = xp.sqrt(xp.minimum(_MOST_EXCESSES / hits.astype(mean.dtype), 1))
    simulated = means[xp.clip(hits, 1, _MOST_EXCESSES) - 1].astype(mean.dtype)
    return rank(mean, (1 + shrink[:, None] * (simulated - 1)).T)
