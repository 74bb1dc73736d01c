"""What the forecasters that fit one series promise. Each method compiles three programs in all."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tailjax.verbs.forecasts.method import Method, configured
from tests import twins
from tests.twins import QUICK_TO_COMPILE

DAYS, TRAIN, P = 2000, 1800, 0.025
SMOOTH = ["blend", "ewma", "garch", "kernel", "kernel_evt", "historical"]
# The pooled forecaster fits nothing, and has tests of its own.
pytestmark = pytest.mark.parametrize(
    "method", [x for x in FORECASTERS if x not in ("auto", "pooled", "joint")]
)


@pytest.fixture
def losses(rng):
    """Three series: one with gaps, one that starts late, and a whole one."""
    losses = -twins.garch(rng, DAYS, 3)[0].T
    losses[0, rng.random(DAYS) < 0.03] = losses[1, :100] = np.nan
    return losses


def run(method, losses):
    losses = jnp.asarray(losses)
    training = jnp.where(jnp.arange(DAYS) < TRAIN, losses, jnp.nan)
    return configured(Method(method))(training, losses, P)


@cache
def with_gradient(method):
    """A batch's forecasts, and the gradient of its mean next VaR and ES in two shared weights."""

    def risk(weights, first, second):
        mixed = weights[0] * jnp.nan_to_num(first) + weights[1] * second
        results = jax.vmap(partial(run, method))(jnp.where(jnp.isnan(first), jnp.nan, mixed))
        return jnp.nansum(results.var[:, -1] + results.shortfall[:, -1]), results

    return jax.jit(jax.value_and_grad(risk, has_aux=True), compiler_options=QUICK_TO_COMPILE)


def test_a_jitted_batch_equals_an_eager_loop(method, losses):
    (_, batch), _ = with_gradient(method)(np.array([1.0, 0]), losses, np.ones_like(losses))
    for i, series in enumerate(losses):
        one = run(method, series)
        assert one.status == batch.status[i] == 0
        np.testing.assert_allclose(one.var, batch.var[i], rtol=1e-7)
        np.testing.assert_allclose(one.shortfall, batch.shortfall[i], rtol=1e-7)
        assert (one.shortfall[TRAIN:] > one.var[TRAIN:]).all()


def test_a_second_call_compiles_nothing(method, losses, compilations):
    run(method, losses[0])
    compilations.clear()
    run(method, losses[1])
    assert not compilations


def test_float32_stays_float32_and_agrees_to_half_a_percent(method, losses):
    quick = jax.jit(partial(run, method), compiler_options=QUICK_TO_COMPILE)
    single, double = quick(losses[2].astype(np.float32)), run(method, losses[2])
    assert {x.dtype.name for x in jax.tree.leaves(single)} == {"float32", "int32"}
    assert single.status == 0
    np.testing.assert_allclose(single.var, double.var, rtol=0.005)
    np.testing.assert_allclose(single.shortfall, double.shortfall, rtol=0.005)


def test_the_unit_changes_nothing_else(method, losses):
    for unit in (1e-4, 1e6):
        scaled, plain = run(method, unit * losses[0]), run(method, losses[0])
        assert scaled.status == 0
        np.testing.assert_allclose(scaled.var / unit, plain.var, rtol=1e-6)


@pytest.mark.parametrize("value", [50, -50, np.nan])
def test_a_day_changes_no_forecast_up_to_its_own(method, losses, value):
    before = run(method, losses[2])
    for day in (TRAIN, 1901):
        after = run(method, np.where(np.arange(DAYS) == day, value, losses[2]))
        np.testing.assert_array_equal(after.var[: day + 1], before.var[: day + 1])
        np.testing.assert_array_equal(after.shortfall[: day + 1], before.shortfall[: day + 1])
        assert value != 50 or after.shortfall[day + 1] != before.shortfall[day + 1]


def test_contributions_add_up_and_smooth_fits_match_a_refit(method, losses, rng):
    weights, other = np.array([0.7, 0.3]), rng.standard_t(5, losses.shape)
    if method == "garch":  # whose parameters mere noise would leave without a single best value
        other *= np.nanstd(losses)

    def risk(weights):
        return with_gradient(method)(weights, losses, other)

    (total, _), gradient = risk(weights)
    assert float(gradient @ weights) == pytest.approx(float(total), rel=1e-6)
    if method in SMOOTH:
        sensitivities = [
            (risk(weights + h)[0][0] - risk(weights - h)[0][0]) / 2e-7 for h in 1e-7 * np.eye(2)
        ]
        np.testing.assert_allclose(gradient, sensitivities, rtol=1e-4)


@pytest.mark.parametrize("bad", [np.nan, 0.0, -1.0])
def test_a_failed_series_leaves_the_others_gradient_alone(method, losses, rng, bad):
    weights, other = np.array([0.7, 0.3]), rng.standard_t(5, losses.shape)
    other[1:] = other[0]
    losses[1:] = losses[0]
    _, thrice = with_gradient(method)(weights, losses.copy(), other.copy())
    losses[1], other[1] = bad, 0
    (_, results), twice = with_gradient(method)(weights, losses, other)
    assert results.status[1] != 0
    assert np.isnan(results.var[1]).all()
    np.testing.assert_allclose(twice / 2, thrice / 3, rtol=1e-7)
