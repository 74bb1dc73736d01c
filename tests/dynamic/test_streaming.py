"""Every fitted forecaster follows the one protocol, and its steps give its forecasts."""

import re
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tailjax
from tailjax import InputError, Status, caviar, ewma, kernel, streaming
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tests import twins

DAYS, TRAIN, P = 700, 600, 0.05
# The joint model takes many series, and historical simulation has no recursion.
NAMES = [x for x in FORECASTERS if x not in ("auto", "joint", "historical")]
quickly = partial(jax.jit, compiler_options=twins.QUICK_TO_COMPILE)


def each(by_default):
    marked = [pytest.param(x, marks=() if x in by_default else twins.exhaustive) for x in NAMES]
    return pytest.mark.parametrize("name", marked)


@cache
def two_series():
    """With missing days before, at and after the end of the training days."""
    losses = -twins.garch(np.random.default_rng(5), DAYS, 2)[0].T
    losses[0, :3] = losses[0, TRAIN - 1 : TRAIN + 2] = losses[1, 5::37] = losses[1, -1] = np.nan
    return losses


def streamed(fit, state, *days):
    """The risk of each of the days, and of the day after."""

    def day(state, row):
        return fit.step(state, *row), fit.risk(state)

    last, each = jax.lax.scan(day, state, days)
    return jax.tree.map(jnp.append, each, fit.risk(last))


def by_steps(name, losses):
    fit = getattr(tailjax, name).fit(losses[:TRAIN], P)
    assert isinstance(fit, streaming.Stream)
    risk = streamed(fit, fit.start(losses[:TRAIN]), losses[TRAIN:])
    return risk.var, risk.shortfall, risk.status[-1]


def at_once(name, losses):
    fitted_on = {} if name == "pooled" else {"train": TRAIN}
    risk = getattr(tailjax, name).forecast(losses, P, **fitted_on)
    return risk.var[TRAIN:], risk.shortfall[TRAIN:], risk.status


@each(["blend", "caviar", "ewma", "garch", "kernel", "pooled"])
def test_steps_equal_the_forecast_in_a_jitted_batch(name):
    stepped, whole = (
        quickly(jax.vmap(partial(x, name)))(two_series()) for x in (by_steps, at_once)
    )
    assert np.isfinite(stepped[:2]).all()
    np.testing.assert_allclose(stepped[:2], whole[:2], rtol=1e-7)
    assert stepped[2].tolist() == whole[2].tolist() == [0, 0]


@each(["ewma"])
def test_steps_have_the_forecasts_gradient(name):
    def gradient(route):
        total = jax.grad(lambda x: sum(y.sum() for y in route(name, x)[:2]))
        return quickly(jax.vmap(total))(two_series())

    stepped = gradient(by_steps)
    assert np.isfinite(stepped).all()
    assert not stepped[np.isnan(two_series())].any()
    np.testing.assert_allclose(stepped, gradient(at_once), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("module", [ewma, kernel])
def test_new_days_follow_the_training_days_however_many_they_are(module):
    losses = two_series()[1]
    fit = module.fit(losses[:300], P)
    whole = fit.forecast(losses)
    np.testing.assert_allclose(fit.forecast(losses[300:]), whole[300:], rtol=1e-12)
    np.testing.assert_allclose(fit.forecast(losses[:400].round(4)), whole[:400], rtol=1e-3)


@each(["ewma"])
def test_days_that_run_into_the_end_of_the_training_days_do_not_count_twice(name):
    if name == "pooled":
        pytest.skip("it has no training days")
    for losses in two_series():
        fit = getattr(tailjax, name).fit(losses[:TRAIN], P)
        whole = np.asarray(fit.forecast(losses))
        for first in 200, TRAIN - 6:
            # Padded to one length, to compile once.
            later = np.pad(losses[first:], (0, first), constant_values=np.nan)
            var = np.asarray(fit.forecast(later))[: DAYS - first]
            np.testing.assert_allclose(var[TRAIN - first :], whole[TRAIN:], rtol=1e-12)
            is_right = np.isnan(var) | np.isclose(var, whole[first:])
            assert is_right[1:].all() if name.startswith("kernel") else is_right.all()
            np.testing.assert_allclose(fit.risk(fit.start(later)).var, fit.forecast_next(losses))


def test_quiet_days_and_one_like_the_first_follow_the_training_days_too():
    losses = two_series()[1, :300]
    fit = ewma.fit(losses, P)
    last = fit.start(losses).values
    for day in 0.0, np.nan, 1.005 * losses[0]:
        expected = last if np.isnan(day) else 0.94 * last + 0.06 * day**2
        assert fit.start([day]).values == pytest.approx(expected)


def test_regressors_go_in_by_the_step():
    losses, x = two_series()[1], np.abs(two_series()[0])
    model = caviar.Model(
        lambda b, var, day: b[0] + b[1] * var + b[2] * day.x[0], lambda var, _: [(var / 2, 0.5, 0)]
    )
    for fit in (
        caviar.fit(losses[:TRAIN], P, model, regressors=x[:TRAIN]),
        kernel.fit(losses[:TRAIN], P, regressors=x[:TRAIN]),
    ):
        whole = fit.forecast(losses, x)
        risk = streamed(fit, fit.start([], []), losses, x)
        np.testing.assert_allclose(risk.var[:-1], whole, rtol=1e-12)
        np.testing.assert_allclose(fit.forecast(losses[TRAIN:], x[TRAIN:]), whole[TRAIN:], 1e-12)
        with pytest.raises(InputError, match="made with 1 regressors, but 0"):
            fit.step(fit.start([], []), 1.0)


def test_a_batch_of_fits_steps_like_one_and_a_fault_stays_with_its_series():
    fits = jax.vmap(lambda x: ewma.fit(x, P))(two_series())
    before = fits.start(two_series())
    after = fits.step(fits.step(before, np.array([2.0, np.inf])), np.full(2, np.nan))
    assert fits.risk(after).status.tolist() == [Status.OK, Status.NOT_FINITE]
    assert after.values[0] == pytest.approx(0.94 * before.values[0] + 0.06 * 4)
    with pytest.raises(InputError, match=r"loss has shape \(\)"):
        fits.step(before, 1.0)


def test_a_saved_fit_and_state_resume_exactly(tmp_path):
    losses, path = two_series()[1], tmp_path / "today"
    fit = kernel.fit(losses[:300], P)
    state = fit.start(losses)
    streaming.save((fit, state), path)
    like = jax.eval_shape(lambda: (kernel.fit(losses[:300], P), state))
    same_fit, same_state = streaming.load(path, like)
    assert same_fit.risk(same_state) == fit.risk(state)
    assert [x.name for x in tmp_path.iterdir()] == ["today"]


def test_a_state_of_another_model_is_refused(tmp_path):
    losses, path = two_series()[1, :300], tmp_path / "state.npz"
    fit = ewma.fit(losses, P)
    state = kernel.fit(losses, P).start(losses)
    streaming.save(state, path)
    with pytest.raises(InputError, match="model kernel dkll, but ewma is expected"):
        streaming.load(path, jax.eval_shape(fit.start, losses))
    with pytest.raises(InputError, match="not of this fit's kind"):
        fit.step(state, 1.0)


def test_a_fit_of_version_1_opens(tmp_path):
    losses, path = two_series()[1], tmp_path / "fit.npz"
    fit = ewma.fit(losses[:300], P)
    leaves = {"/p": P, "/status": np.int32(0), "/n": np.int32(300), "/_origin/usable": True}
    for end, variance in ("first", 1.0), ("last", 4.0):
        leaves |= {f"/_origin/{end}/values": variance, f"/_origin/{end}/status": np.int32(0)}
    np.savez(path, version=1, **leaves, **{"/_origin/opening": losses[:8]})
    old = streaming.load(path, fit)
    assert old.forecast(losses[300:])[0] == pytest.approx(2 * 1.6448536)
    assert old.forecast(losses)[0] == pytest.approx(1.6448536)


def test_a_file_of_version_1_opens_and_others_are_named(tmp_path):
    like, path = ewma.fit(two_series()[1, :300], P).start([]), tmp_path / "state.npz"
    leaves = {"/values": 2.5, "/status": np.int32(0)}
    np.savez(path, version=1, **leaves)
    assert streaming.load(path, like).values == 2.5
    for arrays, words in [
        ({"version": 3} | leaves, "later release"),
        (leaves, "not a file that streaming.save wrote"),
        ({"version": 1, "/values": 2.5}, "only one has /status"),
        ({"version": 1} | leaves | {"/values": [1.0, 2.0]}, "float64[2], but float64[]"),
    ]:
        np.savez(path, **arrays)
        with pytest.raises(InputError, match=re.escape(words)):
            streaming.load(path, like)


@pytest.mark.parametrize("name", ["blend", "ewma", "garch", "kernel"])
def test_any_probability_is_exceeded_about_that_often(name):
    losses = two_series()[1] - 0.02
    for p in (0.5, 0.9):
        fit = getattr(tailjax, name).fit(losses, p)
        assert fit.status == 0
        hits = (losses > np.asarray(fit.forecast(losses)))[~np.isnan(losses)]
        assert abs(hits.mean() - p) < 3 * np.sqrt(p * (1 - p) / hits.size)
    assert getattr(tailjax, name).fit(losses, 1.0).status != 0
