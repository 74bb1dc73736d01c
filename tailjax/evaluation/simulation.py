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
from tailjax.numerics.namespaces import Values, count_at_least, counts, erfc, namespace, sum_rows

_LARGEST = 1e6  # stands for the infinite excess where ES is not above VaR
_MOST_EXCESSES = 128  # beyond this many, their mean shrinks like a root


@dataclass(frozen=True, eq=False)
class Null:
    """Simulated records of one length. Each method judges some `series` of a trial by them."""

    records: Records
    excess: Values
    reach: Values

    def kupiec(self, trial: Trial, series: Values) -> Values:
        return rank(trial.kupiec.statistic[series], self.records.coverage[:, None]) - self._untied(
            trial, series
        )

    def independence(self, trial: Trial, series: Values) -> Values:
        return rank(trial.independence.statistic[series], self.records.clustering[:, None])

    def christoffersen(self, trial: Trial, series: Values) -> Values:
        simulated = self.records.coverage + self.records.clustering
        p_values = rank(trial.christoffersen.statistic[series], simulated[:, None])
        return p_values - self._untied(trial, series)

    def duration(self, trial: Trial, series: Values) -> Values:
        return rank(trial.duration[series], self.records.duration[:, None])

    def dynamic_quantile(self, trial: Trial, series: Values) -> Values:
        """Each record's hits are regressed on their lags, and on the series' own VaR."""
        xp, rows = namespace(trial.var), trial.var.shape[1] + 1
        x, squares = (x[..., series] for x in (trial.design[0].T, trial.design[1]))
        ahead = xp.stack([x[j * trial.days :][:rows] for j in range(trial.lags + 1)], axis=1)
        sums = sum_rows(ahead.reshape(rows, -1), self.records.day, self.records.n)
        sums, fit = sums.reshape(-1, *ahead.shape[1:]), self.records.on_lags
        added = regression.with_regressors(fit, sums, squares[:, :, None])[0]
        simulated = (fit.explained[:, None] + added) / (trial.p * (1 - trial.p))
        return rank(trial.dynamic_quantile.statistic[series], simulated)

    def acerbi_szekely(self, trial: Trial, series: Values) -> Values:
        """A simulated loss over its ES is r + (1 − r) excess, where r is the series' VaR / ES."""
        (z, ratio), (hits, total) = trial.acerbi_szekely, self._totals
        due = self.records.n[0].astype(z.dtype) * trial.p
        weights = namespace(z).stack([ratio[series], 1 - ratio[series]])
        return rank(
            1 - z[series], namespace(z).stack([hits, total], axis=1) @ (weights / due[None])
        )

    def expected_shortfall(self, trial: Trial, series: Values) -> Values:
        """For overlapping days, whose excesses grow with the length of their run."""
        simulated = _tempered(self.records.hit, self.excess.astype(trial.p.dtype))
        observed = _tempered(trial.on_hits[0][:, series], trial.excess[:, series])
        return rank(observed, simulated[:, None], counts(self.records.hits > 0))

    def traffic_light(self, trial: Trial, series: Values) -> Values:
        """Red is too rare to simulate. So for overlapping days, the signed root of Kupiec's
        statistic is taken as normal, with the simulated hits' variance over the binomial one."""
        if trial.days == 1:
            return trial.traffic_light(series)
        xp, hits, n = namespace(trial.var), trial.records.hits[series], trial.n[series]
        due = self.records.n[0].astype(trial.p.dtype) * trial.p
        spread = xp.maximum(self._totals[0].var() / (due * (1 - trial.p)), 1)
        root = xp.sqrt(trial.records.coverage[series] / spread) * xp.sign(
            hits.astype(due.dtype) - due
        )
        return zone(n, hits, erfc(-root / sqrt(2)) / 2)

    def _untied(self, trial: Trial, series: Values) -> Values:
        """For a series with no hit, the share of records with none that came nearer to one.

        With overlapping days, so many have none that their tie would leave the tests of the rate
        far below their level. Hits of a lower VaR are taken to grow exponentially more common.
        """
        if trial.days == 1:
            return 0
        xp, none = namespace(trial.var), counts(self.records.hits == 0).astype(trial.p.dtype)
        more = xp.expm1(trial.nearest_miss[series] / self.reach.astype(none.dtype))
        share = none / (1 + self.records.hits.size)
        return xp.where(
            (trial.records.hits[series] == 0) & (more > 0), share - share ** (1 + more), 0
        )

    @cached_property
    def _totals(self) -> tuple[Values, Values]:
        """Each record's hits, and the sum of their excesses."""
        xp, dtype = namespace(self.excess), self.records.p.dtype
        total = xp.where(self.records.hit, self.excess.astype(dtype), 0).sum(axis=0)
        return self.records.hits.astype(dtype), total


def _tempered(hit: Values, excess: Values) -> Values:
    """Σ (excess − 1) over an error that is partly fixed and partly the excesses' own spread.

    The first alone would reject heavy tails too often, and the second has little power.
    """
    xp = namespace(excess)
    over = xp.where(hit, xp.minimum(excess, _LARGEST) - 1, 0)
    return over.sum(axis=0) / xp.sqrt(xp.where(hit, 2 + over**2, 0).sum(axis=0))


def rank(observed: Values, simulated: Values, among: Values = None) -> Values:
    """The p-value of each of `observed`, from a column of `simulated` for each or one for all."""
    xp = namespace(observed)
    as_large = count_at_least(simulated, least_tie(observed)).astype(observed.dtype)
    among = len(simulated) if among is None else among.astype(observed.dtype)
    return xp.where(xp.isnan(observed), xp.nan, (1 + as_large) / (1 + among))


def least_tie(observed: Values) -> Values:
    """The least value that differs from `observed` only by rounding."""
    rounding = sqrt(epsilon(observed))
    return observed * (1 - rounding * namespace(observed).sign(observed)) - rounding


def mean_excesses(uniforms: Uniforms, draws: int) -> Values:
    """Row k − 1 holds `draws` means of k independent excesses."""
    excesses = pareto_excesses(uniforms(_MOST_EXCESSES, draws))
    xp = namespace(excesses)
    sizes = xp.arange(1, _MOST_EXCESSES + 1, dtype=excesses.dtype)
    return xp.cumsum(excesses, axis=0) / sizes[:, None]


def expected_shortfall(trial: Trial, means: Values) -> Values:
    """For days that don't overlap, the rank of the mean excess among as many in `mean_excesses`."""
    xp, (mean, hits) = namespace(means), trial.mean_excess
    stretch = xp.sqrt(xp.maximum(hits.astype(mean.dtype) / _MOST_EXCESSES, 1))
    return rank(
        1 + stretch * (mean - 1), means[xp.clip(hits, 1, _MOST_EXCESSES) - 1].T.astype(mean.dtype)
    )
