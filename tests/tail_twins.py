"""Plain NumPy and SciPy versions of the tail estimators, written straight from the papers."""

import numpy as np
from scipy import optimize, special


def log_excesses(x, k):
    top = np.sort(x)[::-1]
    return np.log(top[:k] / top[k])


def moment(x, k, j):
    return np.mean(log_excesses(x, k) ** j)


def spacings(x, k):
    return -np.arange(1, k + 1) * np.diff(np.log(np.sort(x)[::-1][: k + 1]))


def rho(x, k, tau):
    a, b, c = moment(x, k, 1), (moment(x, k, 2) / 2) ** (1 / 2), (moment(x, k, 3) / 6) ** (1 / 3)
    t = np.log(a / b) / np.log(b / c) if tau == 0 else (a**tau - b**tau) / (b**tau - c**tau)
    return -abs(3 * (t - 1) / (t - 3))


def beta(x, k, rho):
    u, w = spacings(x, k), (np.arange(1, k + 1) / k) ** -rho
    ratio = (w.mean() * u.mean() - (w * u).mean()) / (
        w.mean() * (w * u).mean() - (w * w * u).mean()
    )
    return (k / np.sum(x > 0)) ** rho * ratio


def instability(y):
    y = np.asarray(y) / np.mean(y)
    return y.var(ddof=1) + np.polyfit(np.arange(1, len(y) + 1) / len(y), y, 1)[0] ** 2


def stable_region(path, method, size=None):
    factor = max(round(100 * 0.05 * np.mean(path)) / 100, 0.01)
    last = m = len(path)
    y = [None, *np.round(path / factor), np.inf]
    while m > 2 and y[m] >= y[m - 1] >= y[m - 2]:
        m -= 1
    while y[m] == y[m - 1] and m < last:
        m += 1
    while y[m] == y[m + 1] and m < last:
        m += 1

    def best(regions):
        regions = [(a, b) for a, b in regions if b - a > 1]
        return min(regions, key=lambda r: round(instability(y[1:][r[0] : r[1]]), 12))

    if method == 1:
        return best((a, a + min(size, m)) for a in range(m - min(size, m) + 1))
    if method == 3:
        return best((a, min(size, m)) for a in range(m))
    a, b = 0, m
    while method == 2 and (trimmed := best([(a, b), (a + 1, b), (a, b - 1)])) != (a, b):
        a, b = trimmed
    return a, b


def rho_of_alpha(alpha):
    if alpha <= 2.09272:
        return -10
    return optimize.brentq(lambda r: (1 - r) ** (alpha - 1) * (1 + r * (alpha - 2)) - 1, -10, -1e-3)


def gomes_martins(x, alphas, every):
    """ρ̂₅ and ρ̂₅*, with α on a grid and k at every so many."""
    n, logs = len(x), np.log(np.sort(x)[::-1])
    ks = np.arange(round(0.1 * n), round(0.9 * n) + 1, every)
    table = []
    for k in ks:
        excesses = logs[:k] - logs[k]
        powers = np.exp(np.outer(alphas, np.log(excesses / excesses.mean()))).mean(axis=1)
        table.append(excesses.mean() * powers / special.gamma(alphas + 1))
    found = []
    for low in (0.1, 0.3, 0.5):
        part = np.array(table)[(ks >= round(low * n)) & (ks <= round((low + 0.4) * n))]
        sigma = np.sum((part - np.median(part, axis=0)) ** 2, axis=0)
        dips = np.flatnonzero((sigma[1:-1] < sigma[:-2]) & (sigma[1:-1] <= sigma[2:]))
        place = dips[0] + 1 if dips.size else -1
        found.append((instability(part[:, place]), rho_of_alpha(alphas[place])))
    return found[2][1], min(found)[1]


def ppd_maximum(x, k, rho, tolerance=1e-15):
    """γ, c and the log-likelihood of the log excesses, by L-BFGS-B with an exact gradient."""
    logs = log_excesses(x, k)

    def loss(params):
        evi, c = params
        s = logs / evi
        second = (1 - rho) * np.exp(rho * s)
        mix = np.maximum(1 - c + c * second, 1e-300)
        by_evi = np.mean(1 - s + c * rho * s * second / mix) / evi
        return np.log(evi) + np.mean(s - np.log(mix)), [by_evi, np.mean((1 - second) / mix)]

    bounds, options = [(1e-3, None), (1 / rho, 0.5)], {"ftol": tolerance, "gtol": tolerance**0.6}
    best = optimize.minimize(loss, [logs.mean(), 0], jac=True, bounds=bounds, options=options)
    return *best.x, -k * best.fun


def acer_counts(x, levels, order):
    """For each level, the sums of A and of B, and the number of days that could count."""
    windows = [x[j - order + 1 : j + 1] for j in range(order - 1, len(x))]
    windows = [w for w in windows if not np.isnan(w).any()]
    a = [sum(w[-1] > level and all(w[:-1] <= level) for w in windows) for level in levels]
    b = [sum(all(w[:-1] <= level) for w in windows) for level in levels]
    return np.array(a), np.array(b), len(windows)


def acer_least_squares(levels, rates, weights, lowest, starts=3):
    """The least value of Eq. 29 that SciPy finds, with q and γ profiled out."""
    first, unit, y, root = levels[0], levels[-1] - levels[0], np.log(rates), np.sqrt(weights)

    def residuals(params):
        log_a, b, c = params
        x = np.log1p(np.exp(log_a) * ((levels - first) / unit - b) ** c)
        x, centred = (root * (v - np.average(v, weights=weights)) for v in (x, y))
        return centred - x * (x @ centred) / (x @ x)

    bounds = [-15, (lowest - first) / unit, 0.05], [15, 0, 5]
    rows = [(1, 0.1, 1), (3, 0.5, 2), (-1, 0.01, 0.8), (0, 0.9, 3), (5, 0.02, 1.5)][:starts]
    runs = (
        optimize.least_squares(residuals, [log_a, share * bounds[0][1], c], bounds=bounds)
        for log_a, share, c in rows
    )
    return 2 * min(run.cost for run in runs)


def max_autoregressive(rng, n, series, index=0.5, evi=0.5):
    """Fréchet losses whose extremal index is `index`."""
    x = 1 / rng.exponential(size=(n, series))
    for t in range(1, n):
        x[t] = np.maximum((1 - index) * x[t - 1], index * x[t])
    return x**evi
