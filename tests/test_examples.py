"""Each method in examples/ recovers a known truth, or matches an independent result."""

import ast
import runpy
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

import tailjax
from examples import multivariate_caviar, own_estimators, risk_parity
from examples.recurrent_caviar import network
from tailjax import caviar
from tests import twins

NAMES = ["recurrent_caviar", "multivariate_caviar", "own_estimators", "risk_parity"]
FOLDER = Path(__file__).parents[1] / "examples"


@pytest.fixture(autouse=True)
def promotion():
    """As a reader has it."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


@pytest.mark.parametrize("name", NAMES)
def test_an_example_imports_only_public_names(name):
    for node in ast.walk(ast.parse((FOLDER / f"{name}.py").read_text("utf-8"))):
        assert not (isinstance(node, ast.ImportFrom) and node.module != "tailjax")
        assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_"))


@twins.exhaustive
@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
@pytest.mark.parametrize("name", NAMES)
def test_an_example_runs_in_float32(name, capsys):
    with jax.enable_x64(False):
        runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed
    assert "nan" not in printed.lower()


def test_the_network_finds_the_var_of_its_own_kind_of_series(rng):
    """The truth has a short memory of losses and a long one of gains."""
    hidden, sigma, returns = np.full(2, 0.4), np.ones(8001), rng.normal(size=8000)
    for t in range(returns.size):
        returns[t] *= sigma[t]
        news = np.logaddexp(0, 4 * np.array([-1, 1]) * returns[t]) / 4
        hidden += np.array([0.25, 0.04]) * (news - hidden)
        sigma[t + 1] = 0.2 + hidden @ [1.0, 0.8]
    # With the rounding of an unoptimized program, this search ends as not converged.
    optimized = {"xla_backend_optimization_level": 1}
    fit = jax.jit(lambda x: caviar.fit(x, 0.05, network), compiler_options=optimized)(-returns)
    assert fit.status == 0
    np.testing.assert_allclose(fit.params["memory"], [0.75, 0.96], atol=0.05)
    assert np.mean(np.abs(fit.forecast(-returns) / (stats.norm.isf(0.05) * sigma[:-1]) - 1)) < 0.05


@twins.exhaustive
def test_multivariate_caviar_recovers_the_spillover():
    losses, truth = multivariate_caviar.simulated(20_000, seed=1)
    best, var = multivariate_caviar.fit(losses, 0.05)
    assert best.status == 0
    for name, expected in truth.items():
        np.testing.assert_allclose(best.params[name], expected, atol=0.08)
    np.testing.assert_allclose((losses > var[:-1]).mean(axis=0), 0.05, atol=0.002)


@twins.exhaustive
def test_multivariate_caviar_converges_on_real_pairs(stocks):
    losses = -100 * stocks.to_numpy()
    for stock in losses.T:
        pair = np.column_stack([losses.mean(axis=1), stock])
        best, var = multivariate_caviar.fit(pair, 0.05)
        assert best.status == 0
        np.testing.assert_allclose((pair > var[:-1]).mean(axis=0), 0.05, atol=0.005)


@twins.exhaustive
def test_delta_covar_of_normal_losses_is_the_correlation_times_the_markets_var(rng):
    losses = rng.multivariate_normal([0, 0], [[1, 1.2], [1.2, 4]], 10_000)
    var = stats.norm.isf(0.05) * np.array([1, 2]) * rng.uniform(0.99, 1.01, (10_001, 2))
    change = multivariate_caviar.delta_covar(losses, var, 0.05)
    assert change.mean() == pytest.approx(0.6 * stats.norm.isf(0.05), rel=0.06)


def test_port_recovers_a_shifted_pareto_law_and_moves_with_a_shift(rng):
    losses = rng.pareto(3, 50_000)  # 1 less than a Pareto variable
    fits = jax.jit(jax.vmap(lambda x: own_estimators.port_mean_of_order(x, shift_at=0.0)))(
        np.stack([losses, losses + 100])
    )
    top = np.sort(losses)[::-1][:1001] - losses.min()
    assert fits.evi[0] == pytest.approx(2 * (1 - 1 / np.mean(np.sqrt(top[:-1] / top[-1]))))
    var = fits.value_at_risk(1e-3).tolist()
    assert var[0] == pytest.approx(9, rel=0.1)
    assert var[1] == pytest.approx(var[0] + 100, rel=1e-10)


def test_block_maxima_match_scipy_through_estimate(rng):
    losses = rng.standard_t(4, 2500)
    table = tailjax.estimate(losses, 0.001, own_estimators.block_maxima, kind="losses")
    maxima = losses[:2499].reshape(-1, 21).max(axis=1)
    law = stats.genextreme(*stats.genextreme.fit(maxima))
    assert table["status"][0] == "ok"
    assert table["evi"][0] == pytest.approx(-law.args[0], abs=1e-3)
    assert table["VaR"][0] == pytest.approx(law.ppf(0.999**21), rel=1e-3)


@twins.exhaustive
def test_parity_in_es_is_parity_in_variance_for_elliptical_returns(rng):
    root = np.array([[1, 0, 0, 0], [1, 2, 0, 0], [-0.2, 0.1, 0.5, 0], [2, 1, 0, 2]])
    returns = rng.normal(size=(4000, 4)) @ root.T
    second = np.cov(tailjax.joint.scenarios(returns).T)
    best = optimize.minimize(lambda x: np.exp(x) @ second @ np.exp(x) - x.sum(), np.zeros(4))
    weights, shares = risk_parity.parity(returns)
    np.testing.assert_allclose(weights, special.softmax(best.x), rtol=0.06)
    np.testing.assert_allclose(shares, 0.25, rtol=0.01)
