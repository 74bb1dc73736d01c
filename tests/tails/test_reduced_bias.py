import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import paths, reduced_bias
from tests import tail_twins as twins
from tests.twins import padded


def test_paths_equal_their_definitions(rng):
    x = padded(np.round(rng.standard_t(3, 2000), 3), 2500)
    clean, m = x[:2000], np.sum(x > 0)
    for k in (5, 100, m - 1):
        for j in (1, 4):
            assert paths.moment(x, j)[k] == pytest.approx(twins.moment(clean, k, j), rel=1e-11)
        for tau in (0, 1e-3, 1, -0.5):
            assert paths.rho(x, float(tau))[k] == pytest.approx(twins.rho(clean, k, tau), rel=1e-7)
        assert paths.beta(x, -0.7)[k] == pytest.approx(twins.beta(clean, k, -0.7), rel=1e-8)
        corrected = twins.moment(clean, k, 1) * (1 - 1.1 / 1.7 * (m / k) ** -0.7)
        assert paths.reduced_bias(x, -0.7, 1.1)[k] == pytest.approx(corrected, rel=1e-11)
    assert np.flatnonzero(np.isfinite(paths.hill(x))).tolist() == list(range(1, m))
    assert np.isnan([paths.rho(np.ones(2500), 0.0), paths.beta(np.ones(2500), -0.7)]).all()


@pytest.fixture
def pound():
    """Section 5's data: 100 × the log returns of the euro in pounds."""
    return -100 * np.diff(np.log(tailjax.example_prices()["GBP"][:"2004-12-14"]))


def test_the_euro_in_pounds(pound):
    assert (len(pound), np.sum(pound > 0)) == (1523, 726)
    fit = reduced_bias.fit(padded(pound, 2500), 150)
    assert [fit.tau, fit.rho, fit.beta] == pytest.approx([0, -0.659, 1.032], abs=5e-4)
    for losses, log_var in ((pound, 0.860), (pound[pound > 0], 1.084)):
        fit = reduced_bias.fit(padded(losses, 2500), 150, level="loglog", equation="1.14")
        found = [fit.rho, fit.beta, np.log(fit.value_at_risk(0.001))]
        assert found == pytest.approx([-0.719, 1.025, log_var], abs=5e-4)


def test_secura_claims(reference):
    claims = padded(pd.read_csv(reference / "secura.csv")["size"], 2500)
    fit = reduced_bias.fit(claims)
    assert (fit.k, fit.status) == (55, 0)
    found = [fit.tau, fit.rho, fit.beta, paths.hill(claims)[55]]
    assert found == pytest.approx([0, -0.7565, 0.8030, 0.2915], abs=5e-5)


def test_equations_1_9_and_1_16(rng):
    x, k, p = rng.standard_t(3, 2500), 150, 1e-4
    fit, m, ratio = reduced_bias.fit(x, k), np.sum(x > 0), k / (2500 * p)
    threshold, hill, rho = np.sort(x)[-k - 1], twins.moment(x, k, 1), float(fit.rho)
    bias = fit.beta * (m / k) ** rho
    stretched = np.log(ratio) + bias * (ratio**rho - 1) / rho
    expected = threshold * np.exp(hill * (1 - bias / (1 - rho)) * stretched)
    assert fit.value_at_risk(p) == pytest.approx(float(expected), rel=1e-11)
    plain = reduced_bias.fit(x, k, equation="1.9")
    assert plain.value_at_risk(p) == pytest.approx(threshold * ratio**hill, rel=1e-11)


def test_tau_is_1_where_rho_is_steep(rng):
    steep = [(rng.random(2500) ** -3.0 - 1) ** 0.1 for _ in range(20)]
    chosen = []
    for x in steep:
        window = range(int(2500**0.995), int(2500**0.999) + 1)
        rhos = np.array([np.asarray(paths.rho(x, tau))[window] for tau in (0.0, 1.0)])
        chosen.append(np.argmin(np.sum((rhos - np.median(rhos, 1, keepdims=True)) ** 2, axis=1)))
    assert [float(reduced_bias.fit(x).tau) for x in steep] == chosen
    assert 1 in chosen
