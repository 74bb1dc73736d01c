"""Christoffersen and Pelletier's (2004) statistic, from the days of the hits of many records.

The waits between hits are fitted by a Weibull distribution, whose shape is 1 if they have no
memory. The waits before the first hit and after the last are censored.
"""

from jax.typing import DTypeLike

from tailjax.numerics.namespaces import Values, counts, namespace, repeated

_STEEPEST = 10  # the likelihood of a few equal waits rises with the shape for ever
_STEPS = 5


def likelihood_ratio(day: Values, n: Values, days: int, dtype: DTypeLike) -> Values:
    """Of the best shape against 1, and 0 if no wait is complete. The arguments are `Records`'s.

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
