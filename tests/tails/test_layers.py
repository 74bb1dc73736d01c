"""Layers, draws, censored claims and log-likelihoods: what an actuary asks of a fit."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

from tailjax import InputError, Status, auto, gev, gpd, hill, historical, ppd, toolkit
from tests.twins import exhaustive

N = 2500


@pytest.mark.parametrize("evi", [-0.3, 0.4, 1.5])
def test_a_gpds_layers_have_closed_forms(rng, evi):
    fit = gpd.fit(stats.genpareto.rvs(evi, size=N, random_state=rng))
    shape, scale, u = float(fit.evi), float(fit.scale), float(fit.threshold)

    def stop_loss(x):  # but for a constant, if there is no mean
        return (
            0.1
            * scale
            / (1 - shape)
            * np.maximum(1 + shape * (x - u) / scale, 0) ** (1 - 1 / shape)
        )

    attachments = u + scale * np.array([0.0, 1, 1, 30])
    limits = scale * np.array([0.5, 1e-3, 1e6, 10])
    expected = stop_loss(attachments) - stop_loss(attachments + limits)
    np.testing.assert_allclose(fit.layer(attachments, limits), expected, rtol=1e-7, atol=1e-18)
    assert fit.layer(u + scale) == pytest.approx(stop_loss(u + scale) if shape < 1 else np.inf)
    assert np.isnan(fit.layer(u, -1.0))


@pytest.mark.parametrize(
    "method",
    [hill, pytest.param(auto, marks=exhaustive), pytest.param(gev, marks=exhaustive)],
    ids=lambda x: x.__name__,
)
def test_a_layer_across_the_threshold_is_the_integral_of_the_survival(rng, method):
    losses = rng.pareto(3, N) + 1
    fit = method.fit(losses)
    u = float(fit.threshold)
    x = np.linspace(u, 20, 2001)
    expected = np.mean(np.clip(losses, 1.1, u) - 1.1) + integrate.simpson(fit.survival(x), x=x)
    assert fit.layer(1.1, 18.9) == pytest.approx(expected, rel=1e-6)


def test_draws_pay_what_the_layer_says_and_a_batch_draws_apart(rng):
    losses = rng.pareto(3, N) + 1
    own = toolkit.splice(losses, 250, lambda p, u: u * (0.1 / p) ** 0.3, np.sort(losses)[-251])
    for fit in (gpd.fit(losses), historical.fit(losses), own):
        paid = np.clip(fit.sample(jax.random.key(0), 100_000) - 1.5, 0, 8)
        assert abs(paid.mean() - fit.layer(1.5, 8.0)) < 4 * stats.sem(paid)
    assert historical.fit(losses).layer(1.5, 8.0) == pytest.approx(
        np.clip(losses - 1.5, 0, 8).mean()
    )
    twice = jax.tree.map(lambda x: np.stack([x, x]), historical.fit(losses))
    first, second = twice.sample(jax.random.key(0), 2000)
    assert abs(stats.spearmanr(first, second).statistic) < 0.1


def test_a_layers_gradients_are_its_differences(rng):
    losses, move = rng.pareto(3, N) + 1, 1e-7 * rng.normal(size=N)
    fit = hill.fit(losses)
    price = jax.jit(jax.value_and_grad(lambda x, a, b: hill.fit(x).layer(a, b), (0, 1, 2)))
    for limit in (10.0, np.inf):
        by_loss, by_attachment, by_limit = price(losses, 5.0, limit)[1]
        up, down = (price(losses + x, 5.0, limit)[0] for x in (move, -move))
        assert by_loss @ move == pytest.approx(float(up - down) / 2, rel=1e-5)
        assert by_limit == pytest.approx(float(fit.survival(5 + limit)))
        assert by_attachment == pytest.approx(float(by_limit - fit.survival(5.0)))


def censored_claims(rng):
    claims, bounds = rng.pareto(2, N) + 1, rng.pareto(1, N) + 1  # a third are open
    return np.minimum(claims, bounds), bounds < claims


def test_censored_fits_are_scipys(rng):
    claims, is_open = censored_claims(rng)
    u, above = np.sort(claims)[-251], claims > np.sort(claims)[-251]
    data = stats.CensoredData.right_censored(claims[above] - u, is_open[above])
    shape, _, scale = stats.genpareto.fit(data, floc=0)
    fit = gpd.fit(claims, 250, censored=is_open)
    assert (fit.evi, fit.scale) == pytest.approx((shape, scale), rel=1e-3)
    survival = stats.ecdf(stats.CensoredData.right_censored(claims, is_open)).sf.evaluate
    assert fit.survival(fit.threshold) == pytest.approx(survival(u), rel=1e-9)
    assert fit.survival(1.3) == pytest.approx(survival(1.3), abs=1 / N)
    data = stats.CensoredData.right_censored(np.log(claims[above] / u), is_open[above])
    mean_log = stats.expon.fit(data, floc=0)[1]
    assert hill.fit(claims, 250, censored=is_open).evi == pytest.approx(mean_log, rel=1e-3)


@pytest.mark.parametrize("method", [gpd, hill], ids=lambda x: x.__name__)
def test_censored_fits_are_unbiased_and_cover(rng, method):
    fits = [method.fit(x, 250, censored=c) for x, c in (censored_claims(rng) for _ in range(150))]
    assert np.mean([fit.evi for fit in fits]) == pytest.approx(0.5, abs=0.025)
    assert np.mean([fit.layer(5.0, 15.0) for fit in fits]) == pytest.approx(0.15, rel=0.04)
    assert np.mean([fit.status == 0 for fit in fits]) > 0.95
    low, high = np.transpose([fit.interval(0.002) for fit in fits])
    assert np.mean((low < 500**0.5) & (high > 500**0.5)) > 0.9


def test_a_policy_limit_is_no_light_tail_and_flags_must_fit(rng):
    claims = rng.pareto(2, N) + 1
    fit = hill.fit(claims.clip(max=6), 250, censored=claims > 6)
    assert (fit.status, fit.evi) == (0, pytest.approx(0.5, abs=0.1))
    assert hill.fit(claims, 250, censored=claims > 2).status == Status.TOO_FEW_LOSSES.value
    with pytest.raises(InputError, match="for each of the 2,500"):
        gpd.fit(claims, censored=claims[1:] > 6)


def test_log_likelihoods_by_observation(rng):
    x, evi, is_open = rng.pareto(3, 50), np.linspace(0, 0.5, 50), rng.random(50) < 0.3
    expected = np.where(is_open, stats.genpareto.logsf(x, evi), stats.genpareto.logpdf(x, evi))
    found = gpd.log_likelihood(x, evi, 1.0, censored=is_open, pointwise=True)
    np.testing.assert_allclose(found, expected)
    found = gev.log_likelihood(x, evi, 0.5, 2.0, pointwise=True)
    np.testing.assert_allclose(found, stats.genextreme.logpdf(x, -evi, 0.5, 2))
    found = ppd.log_likelihood(1 + x, evi + 0.1, -1.0, 0.0, pointwise=True)
    np.testing.assert_allclose(found, stats.pareto.logpdf(1 + x, 1 / (evi + 0.1)))
    for module, others in ((gpd, [1.0]), (gev, [0.0, 1.0]), (ppd, [-1.0, 0.1])):
        with pytest.raises(InputError, match=r"evi .* shape \(50, 1\)"):
            module.log_likelihood(1 + x, evi[:, None], *others)
