import jax
import numpy as np
import pytest

from tailjax.numerics.samples.order import Sample

inflations = jax.jit(jax.vmap(lambda losses: Sample.of(losses).inflation))


@pytest.mark.parametrize("run", [2, 5])
def test_each_loss_repeated_so_many_times_counts_so_many_times_less(rng, run):
    losses = np.repeat(rng.standard_t(4, (64, 2500 // run)), run, axis=1)
    # The larger of two noisy estimates is a little high.
    assert np.median(inflations(losses)) == pytest.approx(run, rel=0.12)


def test_independent_and_degenerate_series_get_no_inflation(rng):
    losses = rng.standard_t(4, (64, 2500))
    losses[0], losses[1], losses[2, 1:], losses[3, 7] = 0, np.nan, np.nan, np.inf
    factors = np.asarray(inflations(losses))
    assert (factors[:4] == 1).all()
    assert np.mean(factors == 1) >= 0.95
