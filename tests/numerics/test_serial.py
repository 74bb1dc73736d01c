"""Series taken in turn give what `vmap` gives, under every transformation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tailjax
from tailjax.numerics.arrays import count_below
from tailjax.numerics.compiler.serial import in_chunks, one_by_one
from tailjax.numerics.samples.order import largest_first
from tailjax.numerics.samples.selection import order_of_few
from tests import twins

either = pytest.mark.parametrize("in_turn", [one_by_one, in_chunks])


def summary(x, shift, unread):
    steps = jax.lax.while_loop(lambda i: i < 10 * x[0] ** 2, lambda i: i + 1, 0)
    return {"sum": jnp.sum(jnp.sin(x + shift)), "steps": steps, "same": x, "empty": x[:0], "n": 3}


def agree(ours, plain):
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, 1e-12, 1e-12, strict=True), ours, plain
    )


@either
@pytest.mark.parametrize("size", [0, 1, 600])
def test_a_batch_of_any_size_on_any_axis_is_as_under_vmap(rng, in_turn, size):
    given = rng.normal(size=(50, size)), 0.5, np.ones((size, 0))
    agree(*(jax.jit(jax.vmap(f, (1, None, 0)))(*given) for f in (in_turn(summary), summary)))


@either
def test_batches_may_be_nested_and_share_different_inputs(rng, in_turn):
    def nested(f):
        return jax.jit(jax.vmap(jax.vmap(f, (0, None, None)), (None, 0, 0)))

    given = rng.normal(size=(520, 50)), rng.normal(size=3), np.ones(3)
    agree(nested(in_turn(summary))(*given), nested(summary)(*given))


@either
def test_derivatives_are_the_plain_ones_and_a_constant_stays_one(rng, in_turn):
    def total(wrap, x):
        y, zero = jax.vmap(wrap(lambda x: (jnp.sum(x**3), 0 * jax.lax.stop_gradient(x[0]))))(x)
        return jnp.sum(y + jnp.sqrt(zero))  # whose slope is infinite

    x = rng.random((3, 40))
    for derivative in (jax.jacfwd, jax.grad, jax.hessian):
        ours, plain = (jax.jit(derivative(total, 1), static_argnums=0) for _ in range(2))
        agree(ours(in_turn, x), plain(lambda f: f, x))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_long_reductions_in_a_kernel_are_numpys(rng, dtype):
    def reductions(x):
        table, whole = x.reshape(100, -1), (10 * x[1:]).astype(np.int32)
        floats = x.sum(), x.max(), x.min(), x @ x, table.sum(0), table.max(1), table @ table[1]
        bits = jnp.bitwise_and.reduce(whole | 6), jnp.bitwise_or.reduce(whole)
        return *floats, *bits, whole.max(), whole.min(), (x > 2).any(), (x > 1).all(), (x > 2).max()

    x = 1 + rng.random((4, 6000)).astype(dtype)
    x[1, 0], x[2, 0], x[3] = np.nan, np.inf, -x[3]
    ours = jax.vmap(one_by_one(reductions))
    assert twins.one_kernel_loops(ours, x) == 1
    for a, b in zip(jax.jit(ours)(x), zip(*map(reductions, x), strict=True), strict=True):
        np.testing.assert_allclose(a, np.array(b), rtol=50 * np.finfo(dtype).eps)


def test_what_a_kernel_cannot_hold_is_left_to_vmap(rng):
    x = rng.normal(size=(3, 90, 90))
    for function in (jnp.sort, lambda x: x @ x, lambda x: x.at[jnp.argmax(x[0])].add(1)):
        assert twins.one_kernel_loops(jax.vmap(one_by_one(function)), x) == 0
        agree(jax.jit(jax.vmap(one_by_one(function)))(x), jax.vmap(function)(x))


def test_a_chunk_may_hold_anything(rng):
    def function(x):
        return jnp.interp(x, jnp.sort(x), jnp.cumsum(x))[jnp.searchsorted(jnp.sort(x), 0.0)]

    x = rng.normal(size=(520, 9))
    agree(jax.jit(jax.vmap(in_chunks(function)))(x), jax.vmap(function)(x))


def test_an_export_has_no_loop_over_the_series():
    exported = jax.export.export(jax.jit(jax.vmap(one_by_one(jnp.sum))))(np.ones((3, 50)))
    assert "while" not in exported.mlir_module()


@pytest.mark.parametrize("name", ["gpd", "ppd", "acer", "caviar", "kernel"])
def test_the_built_in_fits_leave_no_sum_outside_their_kernels(name):
    """A new JAX primitive in one would otherwise double the time to compile it, unnoticed."""

    def outside(jaxpr):
        for equation in jaxpr.eqns:
            yield equation.primitive.name, [x.aval.dtype.kind for x in equation.outvars]
            if equation.params.get("width") != 1:
                for inner in (x for x in equation.params.values() if hasattr(x, "eqns")):
                    yield from outside(inner)

    p = [0.01] if name in ("caviar", "kernel") else []
    program = jax.make_jaxpr(lambda x: getattr(tailjax, name).fit(x, *p))(np.ones(500))
    assert ("reduce_sum", ["f"]) not in list(outside(program))


@pytest.mark.parametrize("size", [1, 2, 3, 5, 64, 65, 1000, 2**17 + 1])
def test_the_sorting_network_sorts_as_numpy_does(rng, size):
    x = rng.normal(size=(3, size))
    x[1] = rng.choice([np.nan, np.inf, -np.inf, 0, 1, -1], size)
    x[2].sort()
    np.testing.assert_array_equal(jax.jit(jax.vmap(largest_first))(x), -np.sort(-x))


@pytest.mark.parametrize("size", [1, 7, 8, 9, 100])
def test_counting_by_bisection_is_numpys_search(rng, size):
    ascending, levels = np.sort(rng.integers(0, 20, size)), np.arange(-1, 22)
    for padded in (ascending, np.append(ascending, [np.nan] * 3)):
        found = count_below(jnp.asarray(padded), jnp.asarray(levels, padded.dtype))
        np.testing.assert_array_equal(found, np.searchsorted(ascending, levels))


def test_a_few_values_are_ordered_as_by_a_stable_sort():
    values = np.array([2, np.inf, 1, 2, np.inf, -3, 1])
    np.testing.assert_array_equal(order_of_few(jnp.asarray(values)), values.argsort(stable=True))
