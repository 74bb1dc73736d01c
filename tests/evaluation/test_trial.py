from functools import partial

import numpy as np
import pytest
from scipy import stats

from tailjax.evaluation import draws
from tailjax.evaluation.simulation import Null
from tailjax.evaluation.trial import Trial
from tailjax.verbs.backtests.threefry import uniforms
from tailjax.verbs.backtests.trials import Simulations
from tests import hit_twins


@pytest.mark.parametrize("days", [1, 3, 10])
def test_each_statistic_of_a_ragged_batch_equals_its_twin(rng, days):
    losses = hit_twins.moving_sums(rng.standard_t(4, (299 + days, 60)), days).T / days**0.5
    var, n = (
        rng.uniform(1, 2, losses.shape) * rng.uniform(0.5, 3, (60, 1)),
        rng.integers(150, 301, 60),
    )
    losses[np.arange(300) >= n[:, None]] = np.nan
    with np.errstate(all="ignore"):
        trial = Trial(losses, var, np.float64(0.05), days, 1.3 * var)
        ours = trial.independence.statistic, *trial.dynamic_quantile[:2], trial.duration
        ours = np.column_stack([*ours, trial.acerbi_szekely[0]])
    for row, x, v, size in zip(ours, losses, var, n, strict=True):
        x, v = x[:size], v[:size]
        expected = (
            hit_twins.independence(x > v, days),
            *hit_twins.dq(x > v, [v if days == 1 else np.tanh(2 * stats.zscore(v))], 0.05, days),
            hit_twins.duration(x > v, days),
            1 - np.mean((x > v) * x / (0.05 * 1.3 * v)),
        )
        np.testing.assert_allclose(row, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("p", "days", "n"), [(0.01, 10, 500), (0.05, 3, 2000), (0.1, 40, 1500)])
def test_overlapping_draws_are_like_records_simulated_day_by_day(rng, p, days, n):
    sums = hit_twins.moving_sums(
        stats.tukeylambda.rvs(-0.14, size=(n + days - 1, 2000), random_state=rng), days
    )
    hit = sums > np.quantile(sums, 1 - p)
    drawn = draws.overlapping(partial(uniforms, 0), p, n, 2000, days, -0.14)
    assert (np.diff(np.minimum(drawn.day, n), axis=0)[drawn.day[1:] < n] > 0).all()
    assert drawn.day[-1].min() >= n - 1
    ours, plain = (drawn.day < n).sum(axis=0), hit.sum(axis=0)
    assert ours.mean() == pytest.approx(n * p, rel=0.05)
    assert ours.std() == pytest.approx(plain.std(), rel=0.08)
    assert drawn.excess[drawn.day < n].mean() == pytest.approx(1, abs=0.05)


def test_each_law_of_the_shocks_is_the_one_most_often_chosen_for_its_own_series(rng):
    for place, shape in enumerate(draws.SHAPES):
        shocks = stats.tukeylambda.rvs(shape, size=(2509, 40), random_state=rng)
        losses = hit_twins.moving_sums(shocks, 10).T
        assert np.bincount(draws.nearest_shocks(losses, np.ones_like(losses))).argmax() == place


def test_the_acerbi_szekely_p_value_is_that_of_a_plain_simulation(rng):
    n, p = 250, 0.025
    losses = np.where(np.arange(n) < np.arange(5, 13)[:, None], 3.0, 0)
    trial = Trial(losses, np.full_like(losses, 2), np.float64(p), 1, np.full_like(losses, 3))
    ours = Simulations(p, 1, n, 9999, 0).p_values(trial, {"z": Null.acerbi_szekely})["z"]
    sizes = 2 + stats.genpareto.rvs(1 / 3, scale=2 / 3, size=(20_000, 30), random_state=rng)
    totals = sizes.sum(axis=1, where=np.arange(30) < rng.binomial(n, p, (20_000, 1)))
    np.testing.assert_allclose(
        ours, (totals >= losses.sum(axis=1)[:, None]).mean(axis=1), atol=0.02
    )
