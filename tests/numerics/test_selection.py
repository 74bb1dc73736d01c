import jax
import numpy as np

from tailjax.numerics.samples.selection import median


def test_the_median_is_numpys_for_any_count_of_missing_values(rng):
    values = rng.normal(size=(13, 12))
    values[rng.permuted(np.arange(12) < np.arange(13)[:, None], axis=1)] = np.nan
    found = jax.vmap(median)(values)
    np.testing.assert_array_equal(found[:-1], np.nanmedian(values[:-1], axis=1))
    assert np.isnan(found[-1])
