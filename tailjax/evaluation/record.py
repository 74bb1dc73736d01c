"""Records of hits, real or simulated, and the statistics that need nothing but their days.

A record is only the days of its hits, so the work grows with the hits and not with the days. Where
a forecast covers several days, a hit is compared only with those a whole period or more before it.
"""

from dataclasses import dataclass
from functools import cached_property

from jax.typing import DTypeLike

from tailjax.evaluation import regression
from tailjax.numerics.namespaces import Values, counts, namespace, repeated

LAGS = 4
"""The earlier hits among the DQ test's regressors, as Engle and Manganelli take them."""

_STEEPEST = 10  # the likelihood of a few equal waits rises with the shape for ever
_STEPS = 5  # of Newton's, towards the waits' best shape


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
        return _duration_ratio(self.day, self.n, self.days, self.p.dtype)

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


def _duration_ratio(day: Values, n: Values, days: int, dtype: DTypeLike) -> Values:
    """Christoffersen and Pelletier's (2004) likelihood ratio for each of some `Records`.

    The waits between hits are fitted by a Weibull distribution, whose shape is 1 if they have no
    memory. The ratio is of the best shape against 1, and 0 if no wait is complete. The waits before
    the first hit and after the last are censored.

    A wait begins when the period of the last hit is over, so hits that overlap have none between.
    That leaves so few waits that only shapes below 1 are tried then, which mean clusters.
    """
    xp, edge = namespace(day), day[:1]
    begins = xp.concatenate([xp.full_like(edge, -1), day + (days - 1)])
    ends = xp.concatenate([day, xp.broadcast_to(n, edge.shape)])
    waits = xp.minimum(ends, n - 1) - begins
    seen = (waits > 0) & (ends > 0)
    complete = seen & (ends < n) & (begins >= 0)
    whole = counts(complete).astype(dtype)
    # Logs of the share of the longest wait, so that no power overflows.
    logs = xp.log(xp.maximum(waits, 1).astype(dtype))
    logs, weights = logs - logs.max(axis=0, keepdims=True), seen.astype(dtype)
    mean_log = xp.where(complete, logs, 0).sum(axis=0) / whole

    def powers(shape: Values) -> Values:
        return weights * xp.exp(shape[None] * logs)

    def profile(shape: Values) -> Values:
        """The log likelihood for each complete wait, at the best scale, up to a constant."""
        return xp.log(shape / powers(shape).sum(axis=0)) + shape * mean_log

    def newton(shape: Values) -> Values:
        power = powers(shape)
        total, moment = power.sum(axis=0), power * logs
        mean = moment.sum(axis=0) / total
        variance = (moment * logs).sum(axis=0) / total - mean**2
        step = (1 + shape * (mean_log - mean)) / (1 + shape**2 * variance)
        return xp.minimum(shape * xp.exp(xp.clip(step, -1, 1)), _STEEPEST if days == 1 else 1)

    one = xp.ones_like(whole)
    gain = profile(repeated(newton, one, _STEPS)) - profile(one)
    return xp.where(whole > 0, xp.maximum(2 * whole * gain, 0), 0)
