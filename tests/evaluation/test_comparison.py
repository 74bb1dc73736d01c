from functools import partial

import jax
import numpy as np
import pytest
from arch.bootstrap import MCS
from scipy import optimize, stats

from tailjax import backtests
from tailjax.evaluation import comparison
from tests import hit_twins, twins


def test_diebold_mariano_equals_the_twin_across_gaps(rng):
    for missing in (0, 0.1, 0.8):
        a, b = rng.gamma(1, 1, (2, 1000))
        a[rng.random(1000) < missing] = np.nan
        expected = twins.diebold_mariano((a - b)[~np.isnan(a)])
        np.testing.assert_allclose(jax.jit(backtests.diebold_mariano)(a, b), expected, rtol=1e-9)
    assert jax.jit(backtests.diebold_mariano)(b, b).p_value == 1


def test_the_true_var_and_shortfall_minimise_fz0():
    p, losses = 0.025, stats.norm.ppf(np.arange(0.5, 20_000) / 20_000)
    score = jax.jit(lambda x: backtests.fz0_scores(losses, x[0], x[1], p).mean())
    best = optimize.minimize(score, [1.0, 4.0], method="Nelder-Mead")
    var = stats.norm.isf(p)
    np.testing.assert_allclose(best.x, [var, stats.norm.pdf(var) / p], rtol=1e-3)
    assert best.fun == pytest.approx(np.log(best.x[1]), abs=1e-4)
    assert np.isposinf(score(np.array([1.0, -1.0])))


def test_diebold_mariano_widens_its_window_for_overlapping_days(rng):
    a, b = hit_twins.moving_sums(rng.normal(size=(1009, 2)), 10).T
    centred, width = a - b - np.mean(a - b), 10 + 18 + 1
    tapers = np.maximum(1 - np.abs(np.subtract.outer(range(1000), range(1000))) / width, 0)
    expected = np.sum(a - b) / np.sqrt(centred @ tapers @ centred / (1 - width / 1000))
    ours = jax.jit(partial(backtests.diebold_mariano, days=10))(a, b)
    assert ours.statistic == pytest.approx(expected)
    assert ours.p_value == pytest.approx(2 * stats.t.sf(abs(expected), 1500 / width), rel=1e-3)


def confidence_set(scores):
    return backtests.model_confidence_set(scores, jax.random.key(0), 4999)


def test_the_confidence_set_is_archs(rng):
    for _ in range(4):
        noise = hit_twins.moving_sums(rng.gamma(2, 1, (1002, 5)), 3) * [1, 1, 2, 1, 0.5]
        scores = noise - noise.mean(axis=0) + rng.uniform(0, 0.6, 5) + rng.normal(size=(1000, 1))
        theirs = MCS(scores, 0.1, 5000, 11, "R", "circular", seed=0)
        theirs.compute()
        expected = theirs.pvalues.sort_index()["Pvalue"]
        np.testing.assert_allclose(confidence_set(scores), expected, atol=0.03)


def test_the_confidence_set_of_copies_absent_and_infinite_scores(rng):
    a, b = rng.normal(size=(2, 1000))
    a += b.mean() - a.mean() + 0.07
    ours = confidence_set(np.column_stack([a, b, b, np.nan * a, np.where(a > 2, np.inf, a)]))
    expected = [twins.diebold_mariano(a - b)[1], 1, 1, np.nan, 0]
    np.testing.assert_allclose(ours, expected, atol=0.015)


def test_the_draws_of_the_confidence_set_are_normal(rng):
    draws = comparison.normals(lambda *shape: rng.random(shape), 2, 100_000)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
