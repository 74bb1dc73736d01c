"""Hourly records whose return levels are known: rising functions of a Gaussian autoregression."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal, stats

YEAR = 8766  # hours


class Weather(NamedTuple):
    """A standard Gaussian series with this correlation from hour to hour, about a yearly wave."""

    correlation: float
    season: float = 0.0  # the wave's amplitude

    def draw(self, rng, years=20):
        hours = np.arange(years * YEAR)
        shocks = rng.normal(0, (1 - self.correlation**2) ** 0.5, hours.size)
        shocks[0] = rng.normal()
        series = signal.lfilter([1], [1, -self.correlation], shocks)
        return self._scaled(series + self.season * np.cos(2 * np.pi * hours / YEAR))

    @cache  # noqa: B019
    def level(self, years=100):
        """The level that storms pass once in so many years."""
        levels, log_rates = _storm_rates(self.correlation)
        means = self.season * np.cos(np.linspace(0, 2 * np.pi, 48, endpoint=False))

        def excess(level):
            return np.exp(np.interp(level - means, levels, log_rates)).mean() * years * YEAR - 1

        return self._scaled(optimize.brentq(excess, 2, 7))

    def _scaled(self, x):
        return x / (1 + self.season**2 / 2) ** 0.5


@cache
def _storm_rates(correlation):
    """The log of the chance an hour that a series which has long been below a level passes it."""
    levels, rates, spread = np.linspace(1.5, 7.5, 31), [], (1 - correlation**2) ** 0.5
    nodes, weights = np.polynomial.legendre.leggauss(240)
    for level in levels:
        x, w = (level + 6) / 2 * (nodes + 1) - 6, (level + 6) / 2 * weights
        step = stats.norm.pdf(x[:, None], correlation * x, spread) * w[:, None]
        mass = np.linalg.matrix_power(step, 2048) @ (stats.norm.pdf(x) * w)
        rates.append(mass @ stats.norm.sf(level, correlation * x, spread) / mass.sum())
    return levels, np.log(rates)


def weibull(shape):
    return lambda z: 8 * (-stats.norm.logsf(z)) ** (1 / shape)


def lognormal(sigma):
    return lambda z: np.exp(sigma * z)


def generalized_pareto(evi):
    return lambda z: np.expm1(-evi * stats.norm.logsf(z)) / evi


def through(distribution):
    """Interpolated, for SciPy's quantiles are slow."""
    grid = np.linspace(-7, 7, 2801)
    quantiles = distribution.isf(stats.norm.sf(grid))
    return lambda z: np.interp(z, grid, quantiles)
