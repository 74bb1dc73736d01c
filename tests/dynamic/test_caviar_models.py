"""Models with pytrees, states, lags and traced constants, and steps that do next to nothing."""

import pickle
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec
from scipy import signal, stats

import tailjax
from tailjax import InputError, caviar
from tailjax.dynamic.caviar.models import MODELS
from tests import twins

N, P = 2892, 0.05
STARTS = MODELS["symmetric_absolute"].starts
quickly = partial(jax.jit, compiler_options=twins.QUICK_TO_COMPILE)


@pytest.fixture
def losses(rng):
    return -twins.garch(rng, N)[0]


def shifted(shift):
    return caviar.Model(lambda b, var, day: b[0] + b[1] * var + b[2] * abs(day.y - shift), STARTS)


class Named(NamedTuple):
    level: float
    decay: float
    slope: float


SAME_MODEL = {
    "named scalars": caviar.Model(
        lambda b, var, day: b.level + b.decay * var + b.slope * abs(day.y),
        lambda *x: [Named(*row) for row in STARTS(*x)],
        bounds={"decay": (-1, 1)},
        persistence="decay",
    ),
    "a vector of state": caviar.Model(
        lambda b, state, day: jnp.stack([b["w"] @ jnp.append(state, abs(day.y)), 1.0]),
        lambda *x: [{"w": jnp.array([a, c, b])} for c, a, b in STARTS(*x)],
        state=lambda var, _: jnp.stack([var, 1.0]),
        persistence=0,
    ),
}


@twins.exhaustive
@pytest.mark.parametrize(
    ("name", "columns"),
    [("named scalars", "b_level b_decay b_slope"), ("a vector of state", "b_w_2 b_w_1 b_w_3")],
)
def test_the_form_of_a_model_changes_nothing(losses, name, columns):
    losses[100:110] = np.nan
    how = {"kind": "losses", "standard_errors": True}
    own, ours = (
        tailjax.forecast(losses, P, "caviar", model=x, **how)
        for x in (SAME_MODEL[name], "symmetric_absolute")
    )
    np.testing.assert_allclose(own.VaR, ours.VaR, rtol=1e-3)
    np.testing.assert_allclose(own.fits[columns.split()], ours.fits[["b1", "b2", "b3"]], rtol=0.01)
    errors = own.fits[columns.replace("b_", "se_").split()]
    np.testing.assert_allclose(errors, ours.fits[["se1", "se2", "se3"]], rtol=0.1)


def test_two_lags_are_recovered_and_follow_a_linear_filter(rng):
    sigma, losses = np.ones(20_002), rng.normal(size=20_000)
    for t in range(losses.size):
        losses[t] *= sigma[t + 1]
        sigma[t + 2] = 0.06 + 0.2 * sigma[t + 1] + 0.5 * sigma[t] + 0.3 * abs(losses[t])
    fit, z = caviar.fit(losses, P, caviar.lagged(2, "symmetric_absolute")), stats.norm.isf(P)
    level, total, slope, earlier = params = np.asarray(fit.params)
    assert fit.status == 0
    errors = fit.standard_errors(losses)
    assert (np.abs(params - [0.06 * z, 0.7, 0.3 * z, 0.5]) < 3 * errors).all()
    assert (errors < 0.1).all()
    poles = [1, earlier - total, -earlier]
    start = signal.lfiltic([1], poles, [float(fit.initial)] * 2)
    path = signal.lfilter([1], poles, level + slope * np.abs(losses), zi=start)[0]
    np.testing.assert_allclose(fit.forecast(losses)[1:], path[:-1], rtol=1e-10)


@twins.exhaustive
def test_an_exploding_path_never_wins_the_search():
    """Some of these series lead the search through lags that make the VaR swing ever wider."""
    prices = tailjax.example_prices().iloc[-5000:]
    one, two = (
        tailjax.forecast(
            prices, P, "caviar", model=caviar.lagged(x), kind="prices", train=4000
        ).fits
        for x in (1, 2)
    )
    assert (two["loss"] < 1.001 * one["loss"]).all()


@twins.exhaustive
def test_a_traced_constant_is_mapped_and_differentiated(losses):
    def loss(shift):
        fit = caviar.fit(losses, P, shifted(shift))
        return fit.loss, fit

    shifts = np.array([0.9999, 1.0, 1.0001])
    (values, fits), sensitivities = quickly(jax.vmap(jax.value_and_grad(loss, has_aux=True)))(
        shifts
    )
    fixed = caviar.fit(losses, P, shifted(1.0))
    np.testing.assert_allclose(
        fits.forecast(np.tile(losses, (3, 1)))[1], fixed.forecast(losses), 1e-6
    )
    np.testing.assert_allclose(sensitivities[1], (values[2] - values[0]) / 2e-4, rtol=0.05)


@twins.exhaustive
def test_a_sweep_of_a_constant_is_sharded(losses):
    mesh, spec = jax.make_mesh((min(jax.device_count(), 2),), ("d",)), PartitionSpec("d")
    sweep = jax.vmap(lambda shift: caviar.fit(losses, P, shifted(shift)).loss)
    shifts = np.array([0.0, 1.0])
    plain = quickly(sweep)(shifts)
    with jax.set_mesh(mesh):
        sharded = quickly(jax.shard_map(sweep, in_specs=spec, out_specs=spec))
        np.testing.assert_allclose(sharded(jax.device_put(shifts, spec)), plain, 1e-6)


def test_a_new_model_reads_its_variables_anew_and_a_copy_does_not(losses):
    def step(b, var, day):
        seen.append(shift)
        return b[0] + shift

    seen = []
    for shift in (0.0, 1.0):  # noqa: B007
        jax.eval_shape(partial(caviar.fit, model=caviar.Model(step, STARTS)), losses, P)
    assert set(seen) == {0.0, 1.0}
    model = caviar.Model(max, STARTS)
    assert pickle.loads(pickle.dumps(model)) == model != replace(model)
    assert caviar.adaptive(10) == caviar.adaptive(10.0) != caviar.adaptive()


@pytest.mark.parametrize(
    "step",
    [
        pytest.param(lambda b, var, day: var, marks=twins.exhaustive),
        lambda b, var, day: jnp.where(day.x[0] > b[0] * day.scale, var, var),
    ],
)
def test_a_step_that_xla_can_see_through_does_not_abort(losses, step):
    model, x = caviar.Model(step, lambda *_: [(1.0,)]), losses[::-1]

    def run(losses, x):
        fit = caviar.fit(losses, P, model, regressors=x)
        return fit.initial, fit.forecast_next(losses, x)

    first, last = quickly(run)(losses, x)
    assert first == last


@twins.exhaustive
def test_a_forecast_of_one_day_does_not_abort(losses):
    fit = caviar.fit(losses, P)
    assert jax.jit(lambda fit, x: fit.forecast(x))(fit, losses[:1]) == fit.initial


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bounds": {"decya": (0, 1)}}, "bounds names 'decya'.*level, decay, slope"),
        ({"persistence": 3}, "from 0 to 2"),
        ({"state": lambda var, _: {"var": var}}, "VaR first"),
        ({"step": lambda b, var, day: (var, var)}, "Return one VaR"),
        ({"starts": lambda *_: [{"a": 1}, {"b": 1}]}, "same parameters"),
        ({"starts": lambda *_: []}, "same parameters"),
    ],
)
def test_a_bad_model_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        caviar.fit(np.ones(9), P, replace(SAME_MODEL["named scalars"], **changes))
