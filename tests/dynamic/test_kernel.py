import math
import re
from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

from tailjax import InputError, Status, kernel
from tests import twins

N, P = 1000, 0.05
every_smoother = pytest.mark.parametrize("smoother", ["nadaraya_watson", "dkll", "wdkll"])


@pytest.fixture
def losses(rng):
    return -twins.garch(rng, N)[0]


@every_smoother
@pytest.mark.parametrize(("columns", "y_kernel"), [(1, "uniform"), (2, "gaussian")])
def test_distributions_equal_the_twins(rng, smoother, columns, y_kernel):
    cdf, levels = jax.jit(kernel.cdf, static_argnums=(5, 6)), np.linspace(-3, 3, 13)
    for _ in range(10):
        x, at = rng.normal(size=(300, columns)), rng.uniform(-1.5, 1.5, columns)
        y, h = x[:, 0] + rng.standard_t(4, 300), rng.uniform(0.4, 1, columns + 1)
        x[:5, 0] = y[5:10] = np.nan
        weights = twins.kernel_weights(smoother, x[10:], at, h[:-1])
        expected = twins.kernel_cdf(levels, y[10:], weights, h[-1], y_kernel)
        np.testing.assert_allclose(
            cdf(levels, at, y, x, h, smoother, y_kernel), expected, atol=1e-9
        )


def test_wdkll_weights_meet_equation_3_6_where_that_can_be_done(rng):
    x, weights = rng.normal(size=300), jax.jit(kernel.weights, static_argnums=3)
    for at in np.quantile(x, [0.002, 0.1, 0.5, 0.998]):
        density = stats.norm.pdf(x, at, 1.0)
        p = np.asarray(weights(at, x, 1.0, "wdkll")) / density
        p /= p.sum()
        assert (p > 0).all()
        assert p @ ((x - at) * density) == pytest.approx(0, abs=1e-11)
        # Eq. 3.8: 1 / (n p) is a line in (X − x) K that is 1 at 0.
        assert np.polyfit((x - at) * density, 1 / (300 * p), 1)[1] == pytest.approx(1, abs=1e-8)
    outside = twins.kernel_weights("nadaraya_watson", x[:, None], 5, 1.0)
    np.testing.assert_allclose(weights(5.0, x, 1.0, "wdkll"), outside, rtol=1e-9)


@pytest.mark.parametrize(("smoother", "y_kernel"), [("dkll", "uniform"), ("wdkll", "gaussian")])
def test_var_and_shortfall_equal_the_twins(losses, smoother, y_kernel):
    fit = kernel.fit(losses, P, smoother, y_kernel=y_kernel, rearrange=False)
    np.testing.assert_allclose([fit.low[0], fit.high[0]], np.sort(-losses[:-1])[[4, -5]])
    grid, h = np.linspace(fit.low[0], fit.high[0], 64)[4::8], np.asarray(fit.bandwidths)
    days = twins.padded(-grid, N)
    ours = np.column_stack([fit.forecast(days), fit.forecast_shortfall(days)])[1:9]
    for x, result in zip(grid, ours, strict=True):
        weights = twins.kernel_weights(smoother, -losses[:-1, None], x, h[:1])
        expected = twins.kernel_tail(losses[1:], weights, h[1], P, y_kernel)
        np.testing.assert_allclose(result, expected, rtol=0.005)


def test_several_regressors_equal_the_twins_and_are_held_at_their_edges(rng, losses):
    x = np.column_stack([-losses, rng.normal(50, 10, N)])
    fit = kernel.fit(losses, P, regressors=x, bandwidth=[1.0, 8.0, 0.2])
    x_later = np.vstack([x[:-1], [0, 1e6]])
    var = np.append(fit.forecast(losses, x_later), fit.forecast_next(losses, x_later))
    for day in (1, 64, 500, N):
        at = np.clip(x_later[day - 1], fit.low, fit.high)
        weights = twins.kernel_weights("dkll", x[:-1], at, np.array([1.0, 8.0]))
        assert var[day] == pytest.approx(twins.kernel_tail(losses[1:], weights, 0.2, P)[0], 0.005)


def test_the_curve_is_sorted_about_a_minimum_and_level_beyond_the_grid(losses):
    plain, fit = kernel.fit(losses, P, rearrange=False), kernel.fit(losses, P)
    grid = np.linspace(fit.low[0], fit.high[0], 64)
    before, after = np.asarray(plain.news_impact(grid)), fit.news_impact(grid)
    cut = 16 + before[16:48].argmin() + 1
    # The twin repeats each point once for every hundredth of a day that lies about it.
    days = [np.interp(-losses[:-1], grid, point).sum() + 1 for point in np.eye(64)]
    owners = np.repeat(np.arange(64), np.round(100 * np.array(days)).astype(int))
    left, right = before[owners[owners < cut]], before[owners[owners >= cut]]
    sorted_ = np.append(-np.sort(-left), np.sort(right))
    np.testing.assert_allclose(after, np.bincount(owners, sorted_) / np.bincount(owners), rtol=2e-3)
    assert not np.allclose(before, after, rtol=0.05)
    assert fit.forecast_next(np.append(losses[:-1], 100)) == pytest.approx(after[0])


def test_the_papers_rearrangement_is_a_plain_sort(losses):
    fit = kernel.fit(losses, P, regressors=-losses, rearrange=True, pivot=P)
    grid = np.linspace(fit.low[0], fit.high[0], 64)
    before = np.asarray(kernel.fit(losses, P, rearrange=False).news_impact(grid))
    left, right = np.split(before, [before.argmin() + 1])
    np.testing.assert_allclose(fit.news_impact(grid), np.append(-np.sort(-left), np.sort(right)))


def test_rearranging_keeps_the_hit_rate_where_the_regressor_says_nothing(rng):
    series = rng.standard_t(4, (30, N))
    rates = [np.mean(x > kernel.fit(x, 0.01).forecast(x)) for x in series]
    assert np.mean(rates) == pytest.approx(0.01, rel=0.25)


def test_quantiles_never_cross(rng):
    for _ in range(10):
        losses = rng.standard_t(3, N)
        var = np.array(
            [kernel.fit(losses, p).forecast(losses) for p in np.geomspace(0.001, 0.3, 12)]
        )
        assert (np.diff(var, axis=0) <= 1e-12).all()


def test_cross_validation_widens_for_noise_and_narrows_for_a_wiggle(rng):
    x, noise, rule = rng.uniform(-2, 2, N), rng.normal(2, 0.3, N), 1.8 * (4 / 12**0.5) * N**-0.2
    wiggle = np.sin(5 * np.roll(x, 1))
    flat, wiggly = (kernel.fit(y, P, regressors=x, bandwidth="cv") for y in (noise, noise + wiggle))
    assert flat.status == wiggly.status == 0
    assert wiggly.bandwidths[0] < 0.5 * rule < rule < flat.bandwidths[0]


def test_the_gradient_in_bandwidths_and_data_is_that_of_a_refit(rng, losses):
    other = rng.normal(size=N)

    @partial(jax.jit, compiler_options=twins.QUICK_TO_COMPILE)
    @jax.value_and_grad
    def var(moves):
        fit = kernel.fit(
            losses + moves[2] * other, P, "wdkll", bandwidth=moves[:2], rearrange=False
        )
        return fit.news_impact(-1.0)[0]

    at = np.array([0.6, 0.3, 0.1])
    sensitivities = [(var(at + h)[0] - var(at - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(var(at)[1], sensitivities, rtol=1e-4)


def test_no_array_has_the_square_of_the_days():
    def path(losses, x):
        return kernel.fit(losses, P, regressors=x).forecast(losses, x)

    text = jax.jit(path).lower(np.ones(5003), np.ones((5003, 2))).as_text()
    shapes = re.findall(r"tensor<((?:\d+x)+)", text)
    assert max(math.prod(map(int, shape.split("x")[:-1])) for shape in shapes) < 5003**2 / 10


@pytest.mark.parametrize(
    ("change", "p", "status"),
    [
        (lambda x: x * np.nan, P, Status.TOO_FEW_OBSERVATIONS),
        (lambda x: x * 0 + 1, P, Status.CONSTANT),
        (lambda x: np.append(np.inf, x[1:]), P, Status.NOT_FINITE),
        (lambda x: x, 0.001, Status.TOO_FEW_LOSSES),
    ],
)
def test_statuses(losses, change, p, status):
    assert Status(int(kernel.fit(change(losses), p).status)) == status


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoother": "dkl"}, "Did you mean 'dkll'"),
        ({"y_kernel": "box"}, "uniform, gaussian"),
        ({"bandwidth": "silverman"}, "rule"),
        ({"bandwidth": 0.3}, "expected 2 bandwidths"),
        ({"regressors": np.ones(7)}, "a row for each day"),
        ({"regressors": np.ones((N, 2)), "rearrange": True}, "one regressor"),
    ],
)
def test_bad_options_are_named(losses, options, message):
    with pytest.raises(InputError, match=message):
        kernel.fit(losses, P, **options)
