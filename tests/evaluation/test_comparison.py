import jax
import numpy as np
import pytest
from scipy import optimize, stats

from tailjax import backtests
from tests import twins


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
