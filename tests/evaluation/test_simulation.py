from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

from tailjax import InputError, backtests
from tailjax.evaluation.draws import independent
from tailjax.verbs.backtests.threefry import uniforms
from tests import twins

DAYS, KEY, UNIFORMS = 120, jax.random.key(0), partial(uniforms, 0)


def statistics(hit, var, p):
    coverage, clustering = twins.coverage_statistic(hit, p), twins.independence_statistic(hit)
    return np.array([coverage, clustering, coverage + clustering, twins.dq_test(hit, var, p)[0]])


def test_p_values_are_ranks_among_the_twins_statistics_of_the_same_records(rng):
    p, draws = 0.08, 99
    run = jax.jit(lambda losses, var: backtests.monte_carlo(losses, var, p, KEY, draws))
    days = independent(UNIFORMS, p, DAYS, draws).day
    for n, spread in ((DAYS, 1), (90, 1), (25, 1), (DAYS, 0)):
        var, hit = 1 + spread * rng.random(n), rng.random(n) < 1.3 * p
        simulated = np.array([statistics(np.isin(range(n), x), var, p) for x in days.T])
        expected = (1 + np.sum(simulated >= statistics(hit, var, p) - 1e-7, axis=0)) / (1 + draws)
        np.testing.assert_allclose(
            run(twins.padded(3 * hit, DAYS), twins.padded(var, DAYS)), expected
        )


def test_simulated_hits_are_binomial_and_padding_leaves_them_alone():
    days, more = (independent(UNIFORMS, 0.01, n, 4000).day for n in (300, 900))
    np.testing.assert_array_equal(np.minimum(days, 300), np.minimum(more[: len(days)], 300))
    assert days[-1].min() >= 300
    counts = np.bincount(np.minimum((days < 300).sum(axis=0), 8))
    chances = np.diff([0, *stats.binom.cdf(range(8), 300, 0.01), 1])
    assert stats.chisquare(counts, 4000 * chances).pvalue > 0.01


def test_the_shortfall_test_of_one_hit_is_the_pareto_tail_and_none_is_nan():
    run = jax.jit(lambda losses: backtests.expected_shortfall(losses, 2.0, 3.0, KEY, 20_000))
    test = run(np.array([0, 5, np.nan]))
    assert test.statistic == 3
    assert test.p_value == pytest.approx(stats.genpareto.sf(3, 1 / 3, scale=2 / 3), abs=0.005)
    assert np.isnan(run(np.zeros(3))).all()


def test_a_traced_p_is_refused():
    with pytest.raises(InputError, match="plain number"):
        jax.jit(lambda p: backtests.monte_carlo(np.ones(9), 2.0, p, KEY))(0.01)


def test_it_can_be_reported_from_inside_a_function_that_is_differentiated(rng):
    losses, var = rng.normal(size=300), rng.uniform(1.5, 2, 300)

    def score(scale):
        tests = backtests.monte_carlo(losses, scale * var, 0.05, jax.random.key(0), draws=99)
        return scale**2, tests

    slope, tests = jax.jit(jax.grad(score, has_aux=True))(1.0)
    assert slope == 2
    np.testing.assert_allclose(tests, jax.jit(score)(1.0)[1])
