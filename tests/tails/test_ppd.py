import jax
import numpy as np
import pytest
from scipy import integrate, stats

from examples.papers import berning
from tailjax import InputError, ppd
from tailjax.tails.ppd.second_order import _ALPHAS
from tests import tail_twins as twins
from tests.twins import exhaustive


@pytest.fixture
def burr(rng):
    return stats.burr12(2, 1).rvs(2500, random_state=rng)


@pytest.mark.parametrize("params", [(0.4, -1.0, 0.5), (0.7, -0.5, -2.0), (0.2, -3.0, 0.0)])
def test_the_law_is_consistent_with_its_definition(params):
    evi, rho, c = params

    def survival(z):
        return (1 - c) * z ** (-1 / evi) + c * z ** (-(1 - rho) / evi)

    z = np.array([1.01, 2, 50])
    np.testing.assert_allclose(ppd.survival(z, *params), survival(z), rtol=1e-12)
    np.testing.assert_allclose(jax.jit(ppd.quantile)(survival(z), *params), z, rtol=1e-11)
    density = (survival(z - 1e-6) - survival(z + 1e-6)) / 2e-6
    np.testing.assert_allclose(ppd.density(z, *params), density, rtol=1e-6)
    assert ppd.log_likelihood(np.append(z, np.nan), *params) == pytest.approx(np.log(density).sum())
    shortfall = 2 + integrate.quad(survival, 2, np.inf)[0] / survival(2)
    assert jax.jit(ppd.expected_shortfall)(survival(2), *params) == pytest.approx(shortfall)
    draws = jax.jit(ppd.sample, static_argnums=1)(jax.random.key(0), 5000, *params)
    assert stats.kstest(np.asarray(draws), lambda z: 1 - survival(z)).pvalue > 0.01


def test_impossible_parameters(burr):
    assert np.isnan(ppd.survival(2.0, 0.5, -1.0, -1.5))
    with pytest.raises(InputError, match="negative"):
        ppd.fit(burr, rho=0.5)


def test_gamma5_follows_the_papers_steps(burr):
    fit = ppd.fit(burr)
    np.testing.assert_array_equal(fit.ks, 125 * np.arange(1, 20))
    path = np.array([twins.ppd_maximum(burr, k, float(fit.rho))[0] for k in fit.ks.tolist()])
    np.testing.assert_allclose(fit.path, path, rtol=1e-5)
    # The twin's α is the grid point, and ours the minimum between its neighbours.
    plain, starred = twins.gomes_martins(burr, np.array(_ALPHAS), every=50)
    assert fit.rho == pytest.approx(plain, rel=0.25)
    limit = {0: 15, 1: 12, 2: 4, 3: 6}[np.searchsorted([-1.5, -0.75, -0.25], starred)]
    start, stop = twins.stable_region(path, 3, limit)
    assert fit.evi == pytest.approx(path[start:stop].mean(), rel=1e-5)
    assert fit.k == fit.ks[start + np.argmin(np.abs(path[start:stop] - float(fit.evi)))]
    law = fit.gamma, fit.rho, fit.c
    expected = np.sort(burr)[-int(fit.k) - 1] * ppd.quantile(1e-4 * 2500 / int(fit.k), *law)
    assert fit.value_at_risk(1e-4) == pytest.approx(float(expected))


def test_rho5_is_near_that_of_every_k_and_a_fine_grid(burr):
    fine = twins.gomes_martins(burr, np.append(np.arange(2, 4, 0.01), [5, 8, 15]), every=10)
    assert ppd.fit(burr).rho == pytest.approx(fine[0], rel=0.05)


def test_the_four_closed_form_rhos(burr):
    def hill(k):
        return twins.moment(burr, int(k), 1)

    def peng(k):
        return twins.moment(burr, int(k), 2) - 2 * hill(k) ** 2

    low, middle, high = (int(2500**power) for power in (0.5, 0.9, 0.95))
    change = (1 / hill(middle) - 1 / hill(low)) / (1 / hill(high) - 1 / hill(low))
    k1 = int(2 * 2500 / np.log(np.log(2500)))
    expected = {
        "rho1": -abs(np.log(abs(change)) / np.log(middle / high)),
        "rho2": -abs(np.log2(abs(peng(1250 / np.log(2500)) / peng(2500 / np.log(2500))))),
        "rho3": twins.rho(burr, k1, 0),
        "rho4": twins.rho(burr, k1, 1),
    }
    assert {name: ppd.estimate_rho(burr, name) for name in expected} == pytest.approx(expected)


def test_a_joint_fit_is_near_the_truth_and_beats_any_fixed_rho():
    z = np.append(
        jax.jit(ppd.sample, static_argnums=1)(jax.random.key(1), 5000, 0.5, -3.0, -0.3), 1
    )
    fit = ppd.fit(z, 5000, rho="joint")
    assert fit.status == 0
    best = ppd.log_likelihood(z[:-1], fit.gamma, fit.rho, fit.c)
    assert 0 < 2 * (best - ppd.log_likelihood(z[:-1], 0.5, -3.0, -0.3)) < stats.chi2.isf(0.01, 3)
    best += np.log(z).sum()
    assert all(best >= twins.ppd_maximum(z, 5000, rho)[2] for rho in (-1, -2.5, -3, -3.5, -6))


@exhaustive
@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
def test_a_cut_of_table_3():
    """With 128 samples of each law, the overall means have a standard error of about 4.5%."""
    names = ["Drees-Kaufmann", "gamma3", "gamma5"]
    ratios = berning.mean_squared_errors(200, 128, names) / berning.PRINTED.loc[200, names]
    assert ratios.between(0.8, 1.2).all(), ratios
