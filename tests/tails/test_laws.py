import jax
import numpy as np
import pytest
from scipy import stats

from tailjax import laws


@pytest.mark.parametrize(
    ("ours", "quantile"),
    [
        (laws.burr(0.25, -0.5), stats.burr12(2, 2).isf),
        (laws.frechet(0.5), stats.invweibull(2).isf),
        (laws.generalized_pareto(0.3), stats.genpareto(0.3).isf),
        (laws.student(3), stats.t(3).isf),
        (laws.student(1, folded=True), stats.halfcauchy().isf),
        (laws.log_gamma(0.5), lambda p: np.exp(stats.gamma(2, scale=0.5).isf(p))),
    ],
)
def test_quantiles_and_draws_are_scipys(ours, quantile):
    p = np.array([1e-6, 0.01, 0.3, 0.9])
    np.testing.assert_allclose(jax.jit(ours.value_at_risk)(p), quantile(p), rtol=1e-9)
    draws = np.asarray(jax.jit(ours.sample, static_argnums=1)(jax.random.key(0), 20_000))
    shares = np.mean(draws[:, None] > quantile(p), axis=0)
    assert (np.abs(shares - p) < 4 * np.sqrt(p / 20_000)).all()
    assert np.log(quantile(1e-13) / quantile(1e-12)) / np.log(10) == pytest.approx(ours.evi, 0.04)
