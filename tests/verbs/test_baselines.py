"""RiskMetrics against pandas, and GJR-GARCH against arch."""

import jax
import numpy as np
import pytest
from arch import arch_model
from scipy import stats

from tailjax import forecast
from tailjax.dynamic import garch


def test_ewma_is_riskmetrics(stocks):
    result = forecast(stocks, method="ewma", train=2000)
    sigma = np.sqrt((stocks**2).ewm(alpha=0.06, adjust=False).mean().shift())[2000:]
    np.testing.assert_allclose(result.VaR[2000:], stats.norm.isf(0.01) * sigma, rtol=1e-9)
    np.testing.assert_allclose(result.ES[2000:], 2.66521 * sigma, rtol=1e-5)


def test_garch_has_archs_likelihood_and_forecasts(stocks):
    returns = 100 * stocks
    daily, fortnight = (forecast(returns, method="garch", train=2000, days=x) for x in (1, 10))
    for name, ours in daily.fits.set_index("series").iterrows():
        model = arch_model(returns[name], p=1, o=1, q=1, dist="t")
        theirs = model.fit(last_obs=2000, disp="off", tol=1e-9, show_warning=False)
        assert ours["loglik"] >= theirs.loglikelihood - 1e-4
        params = ours[["mean", "omega", "alpha", "gamma", "beta", "nu"]].to_numpy(float)
        fixed = model.fix(params, last_obs=2000)
        assert ours["loglik"] == pytest.approx(fixed.loglikelihood, abs=1e-6)
        if params[2:5] @ [1, 0.5, 1] < 0.999:  # arch stops at 1
            np.testing.assert_allclose(params, theirs.params, rtol=0.01, atol=2e-4)
            variances = fixed.forecast(horizon=10, start=1999, reindex=False).variance[:-1]
            z = np.quantile(fixed.std_resid[:2000], 0.01)
            for result, days in ((daily, 1), (fortnight, 10)):
                expected = -days * params[0] - z * np.sqrt(variances.iloc[:, :days].sum(axis=1))
                np.testing.assert_allclose(result.VaR[name][2000:], expected, rtol=1e-6)


def test_garch_keeps_archs_bound_on_persistence(rng):
    variance, returns = np.ones(4), np.empty((2000, 4))
    for day, shock in enumerate(rng.standard_t(4, returns.shape) / np.sqrt(2)):
        returns[day] = np.sqrt(variance) * shock
        variance = 0.02 + 0.16 * returns[day] ** 2 + 0.86 * variance
    fits = forecast(returns, method="garch", train=2000, unit="money").fits
    persistence = fits["alpha"] + fits["gamma"] / 2 + fits["beta"]
    assert persistence.max() == pytest.approx(1, abs=1e-12)
    for series, ours in zip(returns.T, fits.itertuples(), strict=True):
        model = arch_model(series, p=1, o=1, q=1, dist="t", rescale=False)
        theirs = model.fit(disp="off", tol=1e-9, show_warning=False)
        assert ours.loglik == pytest.approx(theirs.loglikelihood, abs=1e-3)


def test_garchs_one_pass_has_the_derivatives_of_its_plain_likelihood(rng):
    losses = np.where(np.arange(50) == 7, np.nan, rng.standard_t(5, 50))
    point = np.array([0.1, 0.05, 0.04, 0.15, 0.8, 0.2])
    fast, plain = jax.jit(garch._objective), jax.jit(garch._minus_log_likelihood)
    for in_shares in (0.0, 1.0):
        data = garch._Data(losses, np.float64(1.2), np.int32(50), *np.array([49, in_shares]))
        value, gradient, hessian = fast(point, data)
        assert value == pytest.approx(float(plain(point, data)), rel=1e-12)
        for i, step in enumerate(1e-6 * np.eye(6)):
            up, down = fast(point + step, data), fast(point - step, data)
            assert gradient[i] == pytest.approx(float(up.value - down.value) / 2e-6, rel=1e-5)
            np.testing.assert_allclose(hessian[i], (up.gradient - down.gradient) / 2e-6, rtol=1e-5)
