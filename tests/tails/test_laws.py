import jax
import numpy as np
import pytest
from scipy import stats

from tailjax import InputError, laws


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


@pytest.mark.parametrize(
    ("law", "quantile"),
    [
        (lambda x: laws.burr(x, -1.0), lambda x: 99**x),
        (lambda x: laws.student(1 / x), lambda x: stats.t.isf(0.01, 1 / x)),
        (lambda x: laws.log_gamma(0.5, x), lambda x: np.exp(stats.gamma.isf(0.01, x) / 2)),
    ],
)
def test_a_parameter_may_be_traced_and_is_nan_if_out_of_range(law, quantile):
    values = np.array([0.25, 0.5, -1.0])
    both = jax.value_and_grad(lambda x: law(x).value_at_risk(0.01))
    levels, slopes = jax.jit(jax.vmap(both))(values)
    valid = values[:2]
    np.testing.assert_allclose(levels, [*quantile(valid), np.nan], rtol=1e-8)
    differences = (quantile(valid + 1e-5) - quantile(valid - 1e-5)) / 2e-5
    np.testing.assert_allclose(slopes[:2], differences, rtol=1e-5)


def test_a_law_passes_through_jit_and_refuses_a_plain_parameter_out_of_range():
    level = jax.jit(lambda law: law.value_at_risk(0.01))(laws.generalized_pareto(0.5))
    assert level == pytest.approx(18)
    with pytest.raises(InputError, match="evi must be positive"):
        laws.frechet(-1.0)
