"""Records of hits, real or simulated, and the statistics that need nothing but their days.

A record is only the days of its hits, so the work grows with the hits and not with the days. Where
a forecast covers several days, a hit is compared only with those a whole period or more before it.
"""

from dataclasses import dataclass
from functools import cached_property

from tailjax.evaluation import durations, regression
from tailjax.numerics.namespaces import Values, counts, namespace

LAGS = 4
"""The earlier hits among the DQ test's regressors, as Engle and Manganelli take them."""


@dataclass(frozen=True, eq=False)
class Records:
    """Each statistic has an entry for each record. `backtests` says what each test is."""

    day: Values
    """A column for each record: the days of its hits, rising. From `n` on they are padding."""
    n: Values
    """The number of days of each record, or one number for all, as a row."""
    p: Values
    days: int = 1
    lags: int = LAGS

    @cached_property
    def hit(self) -> Values:
        return self.day < self.n

    @cached_property
    def hits(self) -> Values:
        return counts(self.hit)

    @cached_property
    def coverage(self) -> Values:
        """Kupiec's likelihood ratio."""
        n, hits = self.n[0].astype(self.p.dtype), self.hits.astype(self.p.dtype)
        return _deviance([n - hits, hits], [n * (1 - self.p), n * self.p])

    @cached_property
    def clustering(self) -> Values:
        """Christoffersen's likelihood ratio, of a hit one period after a hit and after none."""
        n, day, days = self.n, self.day, self.days
        early, late = day < n - days, self.hit & (day >= days)
        in_turn, follows = self._followers
        both, before, after, total = (
            x.astype(self.p.dtype)
            for x in (counts(follows[1] & (in_turn < n)), counts(early), counts(late), n[0] - days)
        )
        observed = [total - before - after + both, after - both, before - both, both]
        rows, columns = (total - before, before), (total - after, after)
        return _deviance(observed, [x * y / total for x in rows for y in columns])

    @cached_property
    def duration(self) -> Values:
        """Christoffersen and Pelletier's likelihood ratio."""
        return durations.likelihood_ratio(self.day, self.n, self.days, self.p.dtype)

    @cached_property
    def on_lags(self) -> regression.OnLags:
        """The part of the DQ regression that doesn't involve the VaR."""
        day, follows = self._followers
        return regression.on_lags(day, follows[: self.lags + 1], self.n, self.p, self.days)

    @cached_property
    def _followers(self) -> tuple[Values, Values]:
        """The hits in a new order, and in layer j whether there was a hit j periods before each.

        Hits that are whole periods apart are made neighbours, so only a few need be looked at.
        """
        xp, day, lags = namespace(self.day), self.day, max(self.lags, 1)
        if self.days > 1:
            phase = xp.where(self.hit, day % self.days, self.days)
            day = xp.take_along_axis(day, xp.argsort(phase, axis=0, stable=True), axis=0)
        steps = self.days * xp.arange(lags + 1, dtype="int32")
        before = xp.concatenate(
            [xp.full((lags, day.shape[1]), -1 - lags * self.days, "int32"), day]
        )
        gaps = xp.stack([day - before[lags - i : len(before) - i] for i in range(lags + 1)])
        return day, (gaps[:, None] == steps[None, :, None, None]).any(axis=0)


def _deviance(observed: list[Values], expected: list[Values]) -> Values:
    """2 Σ O log(O/E). Counts stay in logs, so no likelihood underflows."""
    xp = namespace(observed[0])
    seen, due = xp.stack(observed), xp.stack(expected)
    excess = xp.where(seen > 0, (seen - due) / due, 0)
    return xp.maximum(2 * (seen * xp.log1p(excess)).sum(axis=0), 0)
