"""The pooled forecaster with its shipped weights. Most tests share one compiled program."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

from tailjax import InputError, Status, pooled
from tailjax.dynamic.pooled.distribution import LEVELS, shares_of_gaps
from tailjax.dynamic.pooled.forecast import forecast
from tests import twins

DAYS, LANES = 2000, 24


@jax.jit
def _batch(losses, p, days):
    return jax.vmap(lambda x: pooled.forecast(x, p, days))(losses)


def run(losses, p=0.01, days=1):
    """The forecasts of one series or of several, which end on the same day."""
    rows = np.atleast_2d(losses)
    whole = np.full((LANES, DAYS), np.nan)
    whole[: len(rows), DAYS - rows.shape[1] :] = rows
    var, shortfall, status = (np.asarray(x)[: len(rows)] for x in _batch(whole, p, float(days)))
    result = var[:, -1 - rows.shape[1] :], shortfall[:, -1 - rows.shape[1] :], status
    return pooled.Risk(*(x[0] if np.ndim(losses) == 1 else x for x in result))


def check_loss(losses, var, p=0.01):
    return np.mean((losses - var) * ((losses > var) - p))


@pytest.fixture
def losses(rng):
    return -twins.garch(rng, DAYS)[0]


def test_the_law_passes_through_its_levels_and_the_es_is_its_mean_beyond(rng):
    gaps, shares = rng.uniform(0.2, 2, len(LEVELS) - 1), jax.jit(shares_of_gaps)

    def var(p):
        return np.asarray(shares(np.float64(p))[0]) @ gaps

    np.testing.assert_allclose([var(p) for p in LEVELS], np.append(0, gaps.cumsum()), atol=1e-12)
    for p in 0.9, 0.2, 0.01, 0.0004, 1e-6:
        kinks = [x for x in LEVELS if x < p] or None
        total, _ = integrate.quad(var, 0, p, points=kinks, epsabs=0, epsrel=1e-9, limit=200)
        assert np.asarray(shares(np.float64(p))[1]) @ gaps == pytest.approx(total / p, rel=1e-7)


def test_the_averages_match_pandas(stocks):
    losses = -stocks["KO"].iloc[:900]
    state = pooled.start()
    for loss in losses:
        state = pooled.step(state, loss)
    moves = (losses - losses.expanding().mean().shift()).fillna(0)
    assert state.n == 900
    assert state.mean == pytest.approx(losses.mean())
    assert state.spread == pytest.approx(np.sqrt(np.mean(moves**2)))
    assert state.sizes[1] == pytest.approx(moves.abs().ewm(alpha=0.04).mean().iloc[-1])
    assert state.trends[0] == pytest.approx(moves.iloc[-1])


@pytest.mark.parametrize("days", [1, 2, 20, 60])
def test_var_rises_as_p_falls_and_es_is_above_it(rng, losses, days):
    series = [losses, rng.lognormal(size=DAYS), rng.normal(size=DAYS) * (rng.random(DAYS) < 0.3)]
    risks = [run(series, p, days) for p in np.geomspace(0.9, 1e-6, 9)]
    var, shortfall = (np.array([risk[i][:, 50:] for risk in risks]) for i in (0, 1))
    assert (np.diff(var, axis=0) > 0).all()
    assert (shortfall > var).all()


@pytest.mark.parametrize("unit", [1e-60, 1e-4, 1e60])
def test_scaling_the_losses_scales_the_forecast(losses, unit):
    np.testing.assert_allclose(run(unit * losses, days=10).var / unit, run(losses, days=10).var)


@pytest.mark.parametrize("value", [50, np.nan, np.inf])
def test_no_forecast_sees_its_own_days(losses, value):
    before = run(losses, days=10).var
    after = run(np.where(np.arange(DAYS) == 700, value, losses), days=10).var
    np.testing.assert_array_equal(after[:701], before[:701])
    assert after[701] != before[701]


def test_a_missing_day_carries_the_state(rng, losses):
    seen = rng.random(DAYS) < 0.8
    seen[:30] = seen[-30:] = False
    gappy, dense = run(np.where(seen, losses, np.nan)), run(losses[seen])
    np.testing.assert_allclose(gappy.var, dense.var[np.append(0, seen.cumsum())], rtol=1e-12)
    assert np.isnan(dense.var[:50]).all()
    assert np.isfinite(dense.var[50:]).all()


def test_the_last_few_and_a_loop_of_steps_give_the_same_forecasts(losses):
    losses, state = losses[:200], pooled.start()
    whole = run(losses, 0.025, 5)
    for loss in losses:
        state = pooled.step(state, loss)
    assert pooled.risk(state, 0.025, 5).shortfall == pytest.approx(whole.shortfall[-1], rel=1e-10)
    for last in 1, 21:
        few = pooled.forecast(losses, 0.025, 5, last=last)
        np.testing.assert_allclose(few.var, whole.var[-last:], rtol=1e-10)


def test_float32_stays_float32_and_agrees(losses):
    single = pooled.forecast(losses.astype(np.float32), 0.01, last=1)
    assert single.var.dtype == single.shortfall.dtype == np.float32
    assert single.var[0] == pytest.approx(run(losses).var[-1], rel=1e-4)
    for unit, status in (1e-25, Status.CONSTANT), (1e25, Status.NOT_FINITE):
        beyond = pooled.forecast((unit * losses).astype(np.float32), 0.01, last=1)
        assert beyond.status == status
        assert np.isnan(beyond.var[0])


def test_contributions_add_up_and_match_differences_despite_gaps_and_failures(rng):
    assets, weights = rng.standard_t(5, (3, 200, 2)), np.array([0.7, -0.3])
    assets[0, :8], assets[1] = 0, 1  # one stands still at first, and one is constant
    missing = rng.random((3, 200)) < 0.1

    def total(weights):
        losses = jnp.where(missing, jnp.nan, assets @ weights)
        risks = jax.vmap(lambda x: pooled.forecast(x, 0.01, 3, last=20))(losses)
        return jnp.nansum(risks.var + risks.shortfall)

    both = jax.jit(jax.value_and_grad(total), compiler_options=twins.QUICK_TO_COMPILE)
    value, gradient = both(weights)
    np.testing.assert_allclose(gradient @ weights, value, rtol=1e-9)
    sensitivities = [(both(weights + h)[0] - both(weights - h)[0]) / 2e-7 for h in 1e-7 * np.eye(2)]
    np.testing.assert_allclose(gradient, sensitivities, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "arguments", "status", "shown"),
    [
        (lambda x: x[:50], (), Status.OK, True),
        (lambda x: x[:49], (), Status.TOO_FEW_OBSERVATIONS, False),
        (lambda x: x * np.nan, (), Status.TOO_FEW_OBSERVATIONS, False),
        (lambda x: 0 * x, (), Status.CONSTANT, False),
        (lambda x: 0.01 + 1e-17 * x, (), Status.CONSTANT, False),
        (lambda x: np.where(x == x[9], -np.inf, x), (), Status.NOT_FINITE, False),
        (lambda x: x - 50, (), Status.NOT_POSITIVE, True),
        (lambda x: 1.0 * (x == x[-300]), (0.001,), Status.TOO_FEW_LOSSES, True),
        (lambda x: x, (0.01, 61), Status.AT_BOUND, True),
        (lambda x: x, (0.01, 0), Status.NOT_FINITE, False),
        (lambda x: x, (0.0,), Status.NOT_FINITE, False),
        (lambda x: x, (np.nan,), Status.NOT_FINITE, False),
    ],
)
def test_statuses(losses, change, arguments, status, shown):
    result = run(change(losses), *arguments)
    assert result.status == status
    assert np.isfinite(result.var[-1]) == np.isfinite(result.shortfall[-1]) == shown


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pooled.forecast(np.ones((9, 2)), 0.01), "one series"),
        (lambda: pooled.forecast(np.ones(9), [0.01, 0.02]), "p must be one number"),
        (lambda: pooled.forecast(np.ones(9), 0.01, last=11), "from 1 to 10"),
        (lambda: pooled.forecast(np.ones(9), 0.01, network="mine.json"), "pooled.load"),
        (lambda: pooled.step(pooled.start(), np.ones(3)), "loss must be one number"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(1), stats.norm(-1), stats.norm(300), stats.t(3), stats.expon(), stats.pareto(3)],
    ids=["claims", "drift", "far from 0", "t", "exponential", "Pareto"],
)
def test_independent_days_score_near_their_true_quantile(rng, law):
    losses = law.rvs((LANES, DAYS), random_state=rng)
    var, losses = run(losses).var[:, 1000:-1], losses[:, 1000:]
    assert check_loss(losses, var) < 1.05 * check_loss(losses, law.isf(0.01))


@pytest.mark.parametrize("days", [5, 10, 40])
def test_a_drift_grows_with_the_days_and_noise_with_their_root(rng, days):
    risk = run(rng.normal(2, 1, (LANES, DAYS)), 0.025, days)
    excess = (risk.var[:, -1] - 2 * days) / days**0.5
    assert excess.mean() == pytest.approx(stats.norm.isf(0.025), rel=0.15)


def test_garch_days_get_about_their_true_var_and_es(rng):
    returns, sigma = twins.garch(rng, DAYS, LANES)
    risk, law = run(-returns.T, 0.025), stats.t(6, scale=1.5**-0.5)
    var = law.isf(0.025)
    for ours, truth in (risk.var, var), (risk.shortfall, law.expect(lb=var, conditional=True)):
        errors = np.log(ours[:, 500:-1] / (truth * sigma.T[:, 500:]))
        assert abs(errors.mean()) < 0.05
        assert errors.std() < 0.1


def test_the_early_days_and_the_late_each_run_as_one_kernel():
    """One operation that doesn't fit would otherwise slow the default forecast, unnoticed."""
    network, p = pooled.load(), jnp.asarray(0.01)
    loops = twins.one_kernel_loops(
        lambda x: forecast(network, x, pooled.Inputs(), p, jnp.ones(()), 32), np.ones(99)
    )
    assert loops == 2


def test_tomorrows_own_gradient_is_that_of_a_scan_of_steps(rng):
    losses = np.where(rng.random((2, 120)) < 0.1, np.nan, rng.standard_t(4, (2, 120)))

    def ours(x, p):
        return sum(pooled.forecast(x, p, 3, last=1)[:2])[0]

    def plain(x, p):
        state = jax.lax.scan(lambda s, x: (pooled.step(s, x), ()), pooled.start(), x)[0]
        return sum(pooled.risk(state, p, 3)[:2])

    def gradients(function):
        batched = jax.vmap(jax.grad(function, (0, 1)), (0, None))
        return jax.jit(batched, compiler_options=twins.QUICK_TO_COMPILE)(losses, 0.02)

    for found, expected in zip(gradients(ours), gradients(plain), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-13)
