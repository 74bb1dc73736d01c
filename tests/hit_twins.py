"""Slow, obvious versions of the statistics of hits, for forecasts of any number of days."""

import numpy as np
from scipy import optimize, stats


def moving_sums(daily, days):
    return np.lib.stride_tricks.sliding_window_view(daily, days, axis=0).sum(axis=-1)


def independence(hit, days):
    table = stats.contingency.crosstab(hit[:-days], hit[days:]).count
    return stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic


def dq(hit, regressors, p, days, lags=4):
    """The statistic and its degrees of freedom."""
    earlier = [np.roll(hit, lag * days) for lag in range(1, lags + 1)]
    x = np.column_stack([np.ones(len(hit)), *regressors, *earlier])[lags * days :]
    coefficients, _, rank, _ = np.linalg.lstsq(x, hit[lags * days :] - p, rcond=1e-10)
    return np.sum((x @ coefficients) ** 2) / (p * (1 - p)), rank


def duration(hit, days):
    day = np.flatnonzero(hit)
    whole = np.diff(day) - (days - 1)
    if not (whole := whole[whole > 0]).size:
        return 0
    cut = np.array([0 if hit[0] else day[0] + 1, len(hit) - day[-1] - days])
    cut = cut[cut > 0]

    def likelihood(shape):
        scale = (np.sum(np.r_[whole, cut] ** float(shape)) / whole.size) ** (1 / shape)
        law = stats.weibull_min
        return law.logpdf(whole, shape, 0, scale).sum() + law.logsf(cut, shape, 0, scale).sum()

    steepest = 10 if days == 1 else 1
    best = optimize.minimize_scalar(lambda x: -likelihood(x), bounds=(0.05, steepest))
    return 2 * (max(-best.fun, likelihood(steepest)) - likelihood(1))
