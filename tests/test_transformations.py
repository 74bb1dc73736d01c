"""Every registered method under JAX's transformations, against finite differences of the refit.

All of it takes minutes to compile, so the default run has one method of each kind. For the rest,
and on two devices, set TAILJAX_EXHAUSTIVE=1 and JAX_NUM_CPU_DEVICES=2.
"""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import NamedSharding, PartitionSpec

import tailjax
from tailjax.verbs.estimates.estimators import ESTIMATORS
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tailjax.verbs.forecasts.method import Method, configured
from tests import twins

DAYS, STEP = 600, 1e-7  # too small a step to change a rank
METHODS = [f"estimate {x}" for x in ESTIMATORS] + [
    f"forecast {x}" for x, row in FORECASTERS.items() if row.forecaster
]
AVERAGED = ["forecast caviar", "forecast caviar_evt"]  # a refit's own derivative is noise
WEIGHTS, MOVE = np.array([0.7, 0.3]), np.array([0.4, -1.0])
quickly = partial(jax.jit, compiler_options=twins.QUICK_TO_COMPILE)


def each(names, by_default=()):
    marked = [pytest.param(x, marks=() if x in by_default else twins.exhaustive) for x in names]
    return pytest.mark.parametrize("method", marked)


@cache
def assets():
    """Two pairs of assets. The first has gaps."""
    returns = twins.garch(np.random.default_rng(3), DAYS, 4)[0]
    returns[::40, 0] = np.nan
    return np.stack([returns[:, :2], returns[:, 2:]])


def risk(method, weights, assets):
    """VaR plus ES of the portfolio."""
    losses = jnp.where(jnp.isnan(assets.sum(axis=1)), jnp.nan, -jnp.nan_to_num(assets) @ weights)
    verb, name = method.split()
    if verb == "estimate":
        fit = getattr(tailjax, name).fit(losses)
        return fit.value_at_risk(0.005) + fit.expected_shortfall(0.005)
    result = configured(Method(name))(losses, losses, 0.025)
    return result.var[-1] + result.shortfall[-1]


def in_a_scan(method, weights):
    return jax.lax.map(partial(risk, method, weights), assets()).sum()


@cache
def in_a_batch(method):
    """Each portfolio's risk and gradient, from a row of weights for each."""
    return jax.vmap(jax.value_and_grad(partial(risk, method)))


@cache
def expected(method):
    """The risks and gradients, and the finite differences of both along `MOVE`."""
    run = quickly(in_a_batch(method))
    here, up, down = (run(np.tile(WEIGHTS + h * MOVE, (2, 1)), assets()) for h in (0, STEP, -STEP))
    return here, [(a - b) / (2 * STEP) for a, b in zip(up, down, strict=True)]


@each(METHODS, ["estimate gpd"])
def test_the_gradient_of_a_batch(method):
    (values, gradients), (sensitivities, _) = expected(method)
    assert np.isfinite(values).all()
    np.testing.assert_allclose(gradients @ WEIGHTS, values, rtol=1e-6)  # Euler's identity
    if method not in AVERAGED:
        np.testing.assert_allclose(gradients @ MOVE, sensitivities, rtol=1e-4)


@each([x for x in METHODS if x not in AVERAGED], ["estimate gpd"])
def test_the_hessian_and_forward_mode_inside_a_scan(method):
    def both(weights):
        return jax.jacfwd(jax.value_and_grad(partial(in_a_scan, method)))(weights)

    (_, gradients), (_, bends) = expected(method)
    forward, hessian = quickly(both)(WEIGHTS)
    np.testing.assert_allclose(forward, gradients.sum(axis=0), rtol=1e-6)
    np.testing.assert_allclose(hessian, hessian.T, rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(hessian @ MOVE, bends.sum(axis=0), rtol=1e-3, atol=1e-6)


@each(AVERAGED)
def test_caviar_has_forward_mode_inside_a_scan(method):
    forward = quickly(jax.jacfwd(partial(in_a_scan, method)))(WEIGHTS)
    np.testing.assert_allclose(forward, expected(method)[0][1].sum(axis=0), rtol=1e-6)


@each(AVERAGED, ["forecast caviar"])
def test_caviar_refuses_a_hessian(method):
    with pytest.raises(tailjax.InputError, match="no second derivative"):
        jax.eval_shape(jax.jacfwd(jax.jacfwd(partial(in_a_scan, method))), WEIGHTS)


@each(METHODS, ["estimate gpd"])
@pytest.mark.parametrize("how", ["shard_map", "explicit axes"])
def test_sharded_series(method, how):
    mesh, spec = jax.make_mesh((min(jax.device_count(), 2),), ("d",)), PartitionSpec("d")
    arguments = jax.device_put((np.tile(WEIGHTS, (2, 1)), assets()), NamedSharding(mesh, spec))
    function, truth = in_a_batch(method), expected(method)[0]
    if how == "shard_map":
        function = jax.shard_map(function, mesh=mesh, in_specs=spec, out_specs=spec)
    with jax.set_mesh(mesh):
        results = quickly(function)(*arguments)
    for result, plain in zip(results, truth, strict=True):
        assert result.sharding.spec[0] == "d"
        np.testing.assert_allclose(result, plain, rtol=1e-6)
