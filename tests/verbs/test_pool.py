"""`estimate` with `pool`: tails that many series share."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailjax import InputError, estimate

P, TRUTH = 1 / 5000, stats.t.isf(1 / 5000, 4)


def error(table):
    return np.sqrt(np.mean(np.log(table["VaR"] / TRUTH) ** 2))


def test_alike_series_gain_and_a_stranger_and_a_broken_series_keep_their_own_fit(rng):
    losses = rng.standard_t(4, (2500, 100))
    losses[:, 0], losses[:, 1] = rng.pareto(1, 2500), 1.0
    with pytest.warns(UserWarning, match="1 constant"):
        alone, pooled = (estimate(losses, P, kind="losses", pool=x) for x in (False, True))
    assert error(pooled[2:]) < 0.7 * error(alone[2:])
    assert np.mean((pooled["VaR_low"][2:] < TRUTH) & (pooled["VaR_high"][2:] > TRUTH)) >= 0.88
    assert pooled["pool_weight"][:2].max() < 1e-3
    np.testing.assert_allclose(pooled["VaR"][:2], alone["VaR"][:2], rtol=1e-3)


def test_copies_of_one_series_tell_no_more_than_it_does(rng):
    losses = rng.standard_t(4, (2500, 1)) * np.arange(1, 101)
    alone, pooled = (estimate(losses, P, kind="losses", pool=x) for x in (False, True))
    np.testing.assert_allclose(pooled["VaR"], alone["VaR"], rtol=0.01)
    assert (
        pooled["VaR_high"] / pooled["VaR_low"] > 0.95 * alone["VaR_high"] / alone["VaR_low"]
    ).all()


def test_a_group_hears_nothing_from_another(rng):
    losses = pd.DataFrame(rng.standard_t(4, (2500, 100))).add_prefix("s")
    labels = ["a", "b"] * 49 + [None, "alone"]
    pooled = estimate(losses, P, kind="losses", pool=labels)
    losses.iloc[:, 1:98:2] **= 2
    by_name = pd.Series(labels, losses.columns)[::-1]
    changed = estimate(losses, P, kind="losses", pool=by_name)
    pd.testing.assert_frame_equal(changed[::2], pooled[::2])
    assert pooled["pool_weight"][98:].tolist() == [0, 0]
    assert pooled["pool_weight"][:98].median() > 0.9


@pytest.mark.parametrize(
    ("words", "how"),
    [
        ("each of the 3 series", {"pool": ["a", "b"]}),
        ("each of the 3 series", {"pool": "yes"}),
        ("no group for", {"pool": {0: "a"}}),
        ("auto alone", {"pool": True, "method": "gpd"}),
    ],
)
def test_what_makes_no_sense_is_refused(rng, words, how):
    with pytest.raises(InputError, match=words):
        estimate(rng.normal(size=(50, 3)), kind="losses", **how)
