"""VaR and ES fitted together, weighted days, any probability, and the covariance."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import tailjax
from examples.studies.joint_caviar import TRUTHS, P, simulated
from tailjax import InputError, Method, Status, backtests, caviar
from tailjax.cli.main import main
from tailjax.dynamic.caviar.models import MODELS
from tailjax.verbs.backtests.compare import _labelled
from tailjax.verbs.forecasts.method import configured
from tests import twins

N = 2892
quickly = partial(jax.jit, compiler_options=twins.QUICK_TO_COMPILE)


@cache
def fitted(model):
    losses = simulated(model, np.random.default_rng(1), N, 1)[0]
    losses[[0, 700, 701]] = np.nan
    return losses, caviar.fit(losses, P, model, score="fz0")


def plain_path(model, params, losses, var):
    """VaR and ES of each day. A model with no ES has its ratio as the last parameter."""
    risk, factor = [], 0.0
    for loss in losses:
        risk.append(params[2:] * np.exp(factor) if model == "gas" else [var, params[-1] * var])
        if np.isnan(loss):
            continue
        if model == "gas":
            factor = params[0] * factor + params[1] * (
                (loss > risk[-1][0]) * loss / P / risk[-1][1] - 1
            )
        else:
            var = twins.STEPS[model](params, var, -loss)
    return np.array(risk).T


def all_params(model, fit):
    return np.asarray(fit.params if model == "gas" else jnp.append(fit.params, fit.es_ratio))


@pytest.mark.parametrize("model", TRUTHS)
def test_a_joint_fit_follows_the_plain_recursion_and_finds_the_truth(model):
    losses, fit = fitted(model)
    params = all_params(model, fit)
    var, shortfall = plain_path(model, params, losses, float(fit.initial))
    assert fit.status == 0
    np.testing.assert_allclose(fit.forecast(losses), var, rtol=1e-10)
    np.testing.assert_allclose(fit.forecast_shortfall(losses), shortfall, rtol=1e-10)
    assert fit.loss == pytest.approx(np.nanmean(backtests.fz0_scores(losses, var, shortfall, P)))
    covariance = fit.covariance(losses, es_ratio=model != "gas")
    apart = params - TRUTHS[model]
    assert apart @ np.linalg.solve(covariance, apart) < stats.chi2(params.size).isf(0.001)
    assert (np.sqrt(np.diag(covariance)) < 0.8 * np.abs(TRUTHS[model])).all()


def test_gas_gives_one_fit_in_any_unit(stocks):
    for name in stocks.columns[:4]:
        losses = np.pad(-stocks[name].to_numpy(), (0, N - len(stocks)), constant_values=np.nan)
        fraction, percent = (caviar.fit(x * losses, P, "gas").params for x in (1, 100))
        np.testing.assert_allclose(fraction * np.array([1.0, 1, 100, 100]), percent, rtol=1e-6)


@pytest.mark.parametrize("times", [30, 300])
def test_gas_rises_tenfold_and_no_more_when_a_peg_breaks(times):
    losses, fit = fitted("gas")
    before = fit.start(losses)
    var = float(fit.risk(before).var)
    after = fit.risk(fit.step(before, times * var))
    assert (after.status, float(after.var)) == (Status.OK, pytest.approx(10 * var, rel=0.05))


def test_a_simplex_from_the_joint_fit_finds_next_to_nothing_better():
    losses, fit = fitted("symmetric_absolute")

    def score(params):
        var, shortfall = plain_path("symmetric_absolute", params, losses, float(fit.initial))
        daily = (np.maximum(losses - var, 0) / P + var) / shortfall + np.log(shortfall) - 1
        return np.nanmean(daily)

    start = all_params("symmetric_absolute", fit)
    assert fit.loss <= optimize.minimize(score, start, method="Nelder-Mead").fun + 1e-4


def test_a_constant_risk_has_the_textbook_estimates_and_variances(rng):
    """The model has arrays and an ES of its own, so it takes the slower route."""
    model = caviar.Model(
        lambda b, var, day: var,
        lambda var, _: [{"risk": jnp.stack([var, 1.3 * var])}],
        risk=lambda b, _: tuple(b["risk"]),
    )
    losses = rng.exponential(size=20_000)
    fit, worst = caviar.fit(losses, 0.05, model), np.sort(losses)[-1000:]
    np.testing.assert_allclose(fit.params["risk"], [worst[0], worst.mean()], rtol=2e-3)
    # For an exponential, n times the variances are (1 − p) / p and (2 − p) / p.
    covariance = 20_000 * fit.covariance(losses, neighbours=500)
    np.testing.assert_allclose(covariance, [[19, 19], [19, 39]], rtol=0.2)


def test_days_of_no_weight_move_the_recursion_and_count_for_nothing(rng):
    losses, early = -twins.garch(rng, N)[0], np.arange(N) < 2000
    fit = partial(caviar.fit, p=0.05, model="symmetric_absolute")
    weighted, cut = fit(losses, weights=7.0 * early), fit(np.where(early, losses, np.nan))
    np.testing.assert_allclose(weighted.params, cut.params, rtol=1e-6)
    np.testing.assert_allclose(weighted.covariance(losses), cut.covariance(losses[:2000]), 1e-4)
    assert weighted.forecast_next([]) == cut.initial

    weights = rng.integers(0, 3, N).astype(float)
    uneven = fit(losses, weights=weights)

    def score(params):
        margin = twins.caviar_path("symmetric_absolute", params, losses, 0.05)[:-1] - losses
        return np.average((0.05 - (margin < 0)) * margin, weights=weights)

    assert uneven.loss == pytest.approx(score(uneven.params), rel=1e-10)
    assert uneven.loss <= 1.0001 * optimize.minimize(score, uneven.params, method="Nelder-Mead").fun
    for bad in (-1, np.nan, np.inf):
        assert fit(losses, weights=np.append(bad, weights[1:])).status == Status.NOT_FINITE


@pytest.mark.parametrize(("shift", "p"), [(-0.1, 0.5), (0, 0.5), (0, 0.95), (-3, 0.05), (5, 0.99)])
def test_any_quantile_is_fitted(rng, shift, p):
    law = stats.t(5, shift)
    losses = law.rvs(N, rng)
    fit = caviar.fit(losses, p, "symmetric_absolute")
    var, shortfall = np.asarray(fit.forecast(losses)), fit.forecast_shortfall(losses)
    assert fit.status in (Status.OK, Status.UNSTABLE)  # with no clusters, it may follow a trend
    assert np.mean(losses > var) == pytest.approx(p, abs=np.sqrt(p * (1 - p) / N))
    assert np.median(var) == pytest.approx(law.isf(p), abs=0.3)
    assert np.median(shortfall) == pytest.approx(
        law.expect(lb=law.isf(p), conditional=True), abs=0.3
    )


def test_a_square_root_that_cannot_reach_a_negative_quantile_says_so(rng):
    assert caviar.fit(rng.standard_t(5, N), 0.9, "indirect_garch").status == Status.POOR_FIT


@twins.exhaustive
@pytest.mark.parametrize("model", TRUTHS)
def test_a_joint_fits_gradient_adds_up_and_that_of_its_loss_is_a_refits(model, rng):
    losses, _ = fitted(model)

    def results(losses):
        fit = caviar.fit(losses, P, model, score="fz0")
        return jnp.stack([*fit.risk(fit.start(losses))[:2], fit.loss])

    known, move = np.nan_to_num(losses), rng.normal(size=N)
    values, gradients = quickly(results)(losses), quickly(jax.jacrev(results))(losses)
    np.testing.assert_allclose(gradients @ known, [*values[:2], 1], rtol=1e-6)
    if model != "gas":  # whose score jumps
        up, down = (quickly(results)(losses + h * move)[2] for h in (1e-3, -1e-3))
        assert gradients[2] @ move == pytest.approx(float(up - down) / 2e-3, rel=0.1)


@twins.exhaustive
def test_a_users_model_with_jumps_gets_the_fit_of_the_built_in_one():
    gas = MODELS["gas"]
    same = {x: getattr(gas, x) for x in ("bounds", "transform", "state", "risk", "jumps")}
    losses, fit = fitted("gas")
    own = caviar.fit(losses, P, caviar.Model(gas.step, gas.starts, **same))
    assert own.loss == pytest.approx(float(fit.loss), abs=1e-3)


@twins.exhaustive
def test_the_verbs_and_the_command_take_a_joint_fit(tmp_path, capsys):
    losses = pd.Series(fitted("gas")[0][1000:], pd.bdate_range("2010", periods=N - 1000), name="x")
    joint = Method("symmetric_absolute", score="fz0")
    table = tailjax.forecast(losses, P, joint, kind="losses")
    pure = caviar.fit(losses.to_numpy(), P, "symmetric_absolute", score="fz0")
    assert table.fits["es_ratio"].item() == pytest.approx(float(pure.es_ratio), rel=1e-4)
    losses.to_csv(path := tmp_path / "losses.csv")
    flags = "--kind losses -p 0.025 --model symmetric_absolute --set score=fz0 --show fits"
    main(["forecast", str(path), *flags.split()])
    assert "es_ratio" in capsys.readouterr().out
    ranks = tailjax.compare(losses, P, ["gas", joint], score="fz0", kind="losses")
    assert ranks["status"].tolist() == ["ok", "ok"]
    assert ranks["method"].tolist() == ["gas", table.next["method"].item()]


def test_a_joint_fit_is_labelled_by_its_model_and_others_as_ever():
    labels = {
        "caviar": Method("caviar", model="indirect_garch"),
        "asymmetric_slope fz0": Method("caviar", score="fz0"),
        "gas": Method("caviar", model="gas"),
        "caviar_evt gas": Method("caviar_evt", model="gas"),
    }
    assert list(_labelled(labels.values(), None)) == list(labels)
    assert [configured(x).name for x in labels.values()] == list(labels)
    assert list(_labelled(["auto", "caviar", "adaptive"], "gas")) == ["auto", "gas", "adaptive"]


def test_bad_choices_are_named():
    for call, words in [
        (lambda: caviar.fit(np.ones(9), P, score="fz"), "unknown score 'fz'"),
        (lambda: caviar.fit(np.ones(9), P, weights=np.ones(8)), r"weights have shape \(8,\)"),
        (lambda: Method("gas", score="check"), "an ES of its own"),
        (lambda: Method("garch", score="fz0"), "score is an option of the methods caviar"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
