"""Simulated daily losses whose VaR and ES are known for any holding period."""

from functools import cache

import numpy as np
from scipy import stats

LAWS = {  # the shocks' degrees of freedom, and whether their scale follows GJR-GARCH
    "normal": (np.inf, False),
    "t(4)": (4, False),
    "GARCH": (5, True),
    "normal GARCH": (np.inf, True),
    "t(3)": (3, False),
}
SCALES = np.geomspace(0.35, 12, 12)
BURN_IN = 250


def paths(rng, law, start, days):
    """For each day in turn, the losses of paths whose scales begin at `start`, and those scales."""
    (freedom, clustered), scale = LAWS[law], start
    for _ in range(days):
        if np.isinf(freedom):
            shocks = rng.standard_normal(start.shape[-1])
        else:
            shocks = rng.standard_t(freedom, start.shape[-1]) * np.sqrt(1 - 2 / freedom)
        loss = scale * shocks
        yield loss, scale
        if clustered:
            scale = np.sqrt(0.02 + 0.88 * scale**2 + (0.04 + 0.12 * (loss > 0)) * loss**2)


@cache
def risk_by_scale(law, p, days):
    """VaR and ES over the first day's scale, at each of `SCALES`."""
    freedom, clustered = LAWS[law]
    if days == 1:
        shock = stats.t(freedom, scale=np.sqrt(1 - 2 / freedom))
        risk = [[shock.isf(p)], [shock.expect(lb=shock.isf(p), conditional=True)]]
    else:
        start = (SCALES[:, None] if clustered else np.ones((1, 1))) * np.ones(500_000)
        totals = sum(loss for loss, _ in paths(np.random.default_rng(0), law, start, days)) / start
        k = round(p * start.shape[1])
        worst = np.partition(totals, -k)[:, -k:]
        risk = [worst[:, 0], worst.mean(axis=1)]
    return np.broadcast_to(risk, (2, len(SCALES)))


def simulate(rng, law, n, series, days=1):
    """Enough daily losses for `n` forecasts, and each day's scale."""
    rows = list(paths(rng, law, np.ones(series), BURN_IN + n + days - 1))[BURN_IN:]
    return np.array(rows).swapaxes(0, 1)


def true_risk(law, scale, p, days=1):
    return [scale * np.interp(scale, SCALES, x) for x in risk_by_scale(law, p, days)]


def moving_sums(daily, days):
    return np.lib.stride_tricks.sliding_window_view(daily, days, axis=0).sum(axis=-1)


def forecasts(law, losses, scale, p, days=1):
    """The right VaR and ES, and four wrong pairs."""
    var, es = true_risk(law, scale, p, days)
    level = np.full_like(var, np.quantile(moving_sums(losses, days), 1 - p))
    z = stats.norm.isf(p)
    return {
        "right": (var, es),
        "25% too low": (0.75 * var, 0.75 * es),
        "a third too high": (var / 0.75, es / 0.75),
        "constant": (level, level * es / var),
        "ES of a normal": (var, var * stats.norm.pdf(z) / (p * z)),
    }
