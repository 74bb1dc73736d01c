import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from tailjax.numerics import binomial
from tailjax.numerics.special import expm1_ratio, log1p_ratio


def test_ratios_match_their_definitions_on_both_sides_of_the_switch():
    x = np.concatenate([np.geomspace(1e-12, 0.9, 200), -np.geomspace(1e-12, 0.9, 200)])
    np.testing.assert_allclose(log1p_ratio(jnp.asarray(x)), np.log1p(x) / x, rtol=1e-14)
    np.testing.assert_allclose(expm1_ratio(jnp.asarray(x)), special.exprel(x), rtol=1e-14)


def test_ratios_have_their_taylor_derivatives_at_zero():
    assert jax.grad(log1p_ratio)(0.0) == -0.5
    assert jax.grad(jax.grad(log1p_ratio))(0.0) == pytest.approx(2 / 3)
    assert jax.grad(jax.grad(expm1_ratio))(0.0) == pytest.approx(1 / 3)


def test_binomial_is_scipys(rng):
    cdf = jax.jit(binomial.cdf, static_argnums=3)
    quantiles = jax.jit(binomial.quantiles)
    levels = np.array([0.001, 0.025, 0.975])
    for _ in range(200):
        n, p = int(10 ** rng.uniform(0, 5)), 10 ** rng.uniform(-4, -0.3)
        x = rng.choice([0, n, rng.binomial(n, p)])
        assert cdf(np.int32(x), n, p, 100_000) == pytest.approx(stats.binom.cdf(x, n, p), abs=1e-8)
        np.testing.assert_array_equal(quantiles(levels, n, p), stats.binom.ppf(levels, n, p))
