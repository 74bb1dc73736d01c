"""The public solver and splice."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from tailjax import InputError, Status, toolkit
from tests import twins


def test_a_minimum_and_its_derivatives_in_data_closure_and_bounds(rng):
    """Ridge regression has a closed form."""
    x, y = rng.normal(size=(30, 9)), rng.normal(size=30)

    def solved(ridge, scale, floor):
        def loss(b, y):
            return jnp.mean((x @ b["w"] - y) ** 2) + ridge * b["w"] @ b["w"] + b["c"] ** 2

        bounds = {"w": -jnp.inf, "c": floor}, jnp.inf
        best = toolkit.minimize(loss, {"w": np.zeros(9), "c": 5}, scale * y, bounds=bounds)
        return best.params["w"].sum() * best.params["c"]

    def exact(ridge, scale, floor):
        return jnp.linalg.solve(x.T @ x / 30 + ridge * np.eye(9), scale * y @ x / 30).sum() * floor

    ours, theirs = (
        jax.jit(jax.hessian(lambda t, f=f: f(*t)))(np.array([0.3, 2, 1.5])) for f in (solved, exact)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-12)


def test_a_saddle_a_bad_start_and_a_tiny_objective():
    def solve(start, size):
        return toolkit.minimize(lambda t: size * (jnp.cos(t) + 0 * jnp.sqrt(t + 1)), start)

    best = jax.jit(jax.vmap(solve))(np.array([0.0, -2, 2]), np.array([1, 1, 1e-30]))
    assert best.status.tolist() == [Status.NOT_CONVERGED, Status.NOT_CONVERGED, Status.OK]
    np.testing.assert_allclose(best.params, [0, np.nan, np.pi])


def test_a_spliced_gpd_has_the_closed_form_es_and_the_samples_body(rng):
    losses, evis = rng.normal(size=1000), np.array([-0.7, 1e-9, 0.3, 0.9, 1.2])
    top = np.sort(losses)[::-1]

    def law(evi):
        return toolkit.splice(
            losses, 100, lambda p: top[100] + jnp.expm1(-evi * jnp.log(10 * p)) / evi
        )

    fits, ps = jax.vmap(law)(evis), np.array([0.001, 0.3, 2])
    var, es = fits.value_at_risk(ps), fits.expected_shortfall(ps)
    excess = stats.genpareto.isf(0.01, evis)
    np.testing.assert_allclose(var[:, 0], top[100] + excess)
    np.testing.assert_allclose(var[:, 1], np.quantile(losses, 0.7))
    mean = np.where(evis < 1, 1 / (1 - evis), np.inf)
    np.testing.assert_allclose(es[:, 0], var[:, 0] + (1 + evis * excess) * mean, rtol=1e-6)
    np.testing.assert_allclose(es[:, 1], (top[100] + mean + top[100:300].sum() / 100) / 3, 1e-6)
    assert np.isnan(var[:, 2]).all()


def test_a_splice_names_its_faults(rng):
    losses = rng.normal(size=(5, 200))
    losses[0] = np.nan
    ks, sensitivities = np.array([20, 3, 20, 20, 20]), np.array([1, 1, np.nan, -1, 1])
    fits = jax.vmap(lambda x, k, b: toolkit.splice(x, k, lambda p: -b * jnp.log(p), status=4))(
        losses, ks, sensitivities
    )
    assert fits.status.tolist() == [1, 1, Status.NOT_FINITE, Status.POOR_FIT, Status.AT_BOUND]


def test_wrong_shapes_are_named():
    with pytest.raises(InputError, match="one number, not shape"):
        toolkit.minimize(jnp.square, np.ones(2))
    with pytest.raises(InputError, match="pytree like start"):
        toolkit.minimize(lambda t: t["a"] ** 2, {"a": 1.0}, bounds=({"b": 0}, 1))
    with pytest.raises(InputError, match=r"tail\(p\) must give one number"):
        toolkit.splice(np.arange(50.0), 10, lambda p: jnp.stack([p, p]))


@twins.exhaustive
@pytest.mark.parametrize("how", ["shard_map", "explicit axes"])
def test_closures_are_sharded(rng, how):
    def var(losses):
        mean = toolkit.minimize(lambda m: jnp.mean((losses - m) ** 2), 0.0).params
        return toolkit.splice(losses, 20, lambda p: mean - jnp.log(p)).value_at_risk(0.01)

    mesh, spec = jax.make_mesh((min(jax.device_count(), 2),), ("d",)), jax.P("d")
    losses, batch = rng.normal(size=(2, 100)), jax.vmap(jax.value_and_grad(var))
    with jax.set_mesh(mesh):
        run = jax.shard_map(batch, in_specs=spec, out_specs=spec) if how == "shard_map" else batch
        values, sensitivities = jax.jit(run)(jax.device_put(losses, spec))
    np.testing.assert_allclose(values, losses.mean(axis=1) + np.log(100))
    np.testing.assert_allclose(sensitivities, 0.01)
