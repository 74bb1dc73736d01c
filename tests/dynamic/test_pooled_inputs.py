"""The pooled forecaster's pure functions with dates, bars and an index. Most share one program."""

from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest

from tailjax import InputError, pooled
from tailjax.dynamic.pooled import echo
from tailjax.dynamic.pooled.inputs import weekday, weekdays_between
from tests import twins

DAYS, LAST = 900, 400
DATES = np.busday_offset("2020-01-06", np.arange(DAYS)).astype(float)


def _forecast(losses, inputs):
    return pooled.forecast(losses, 0.01, inputs=inputs, last=LAST).var


forecast = jax.jit(_forecast, compiler_options=twins.QUICK_TO_COMPILE)


def made_up(rng, losses):
    gap, above, below, busy, index = rng.normal(size=(5, DAYS))
    opening = 0.3 * losses + 0.3 * gap
    least, greatest = np.minimum(opening, losses), np.maximum(opening, losses)
    bar = opening, least - 0.4 * abs(above), greatest + 0.4 * abs(below), np.exp(0.3 * busy)
    return pooled.Inputs(DATES, *bar, 0.5 * losses + index, 1 + 0.1 * abs(busy), 1.2 * abs(losses))


def only(inputs, *names):
    blank = np.full(DAYS, np.nan)
    return pooled.Inputs(*(x if name in names else blank for name, x in inputs._asdict().items()))


@pytest.fixture
def losses(rng):
    losses = twins.garch(rng, DAYS)[0]
    return losses / losses.std()


def test_the_calendar_is_numpys(rng):
    first = rng.integers(-9000, 30000, 200)
    last = first + rng.integers(1, 20, 200)
    dates = first.astype("datetime64[D]")
    np.testing.assert_array_equal(weekday(1.0 * first), pd.DatetimeIndex(dates).day_of_week)
    between = np.busday_count(dates + 1, last.astype("datetime64[D]"))
    np.testing.assert_array_equal(weekdays_between(1.0 * first, 1.0 * last), between)


def test_echoes_are_sums_of_surprises_by_their_dates(rng):
    dates = np.sort(rng.choice(DATES, 800, replace=False))
    surprises = pd.Series(rng.random(800), dates)
    history = echo.History(jax.numpy.array(dates), {"moves": surprises.to_numpy()})
    found = jax.jit(echo.History.echoes)(history, dates[-20:])["moves"]
    ahead = np.busday_offset(dates[-20:].astype("datetime64[D]"), 1).astype(float)
    np.testing.assert_allclose(found[1], surprises.reindex(ahead - 364).fillna(0))
    weeks = [sum(surprises.loc[x - lag : x - lag + 13].sum() for lag in (91, 364)) for x in ahead]
    np.testing.assert_allclose(found[-1], np.array(weeks) / 2)


def test_inputs_that_are_all_missing_leave_the_forecast_of_the_closes(rng, losses):
    nothing = forecast(losses, only(made_up(rng, losses)))
    np.testing.assert_allclose(nothing, forecast(losses, None), rtol=1e-12)


@pytest.mark.parametrize("name", pooled.Inputs._fields[1:])
def test_no_input_changes_a_forecast_up_to_its_day(rng, losses, name):
    inputs = made_up(rng, losses)
    before = forecast(losses, inputs)
    for day, factor in zip(
        rng.integers(DAYS - LAST + 2, DAYS - 9, 3), (3, np.nan, np.inf), strict=True
    ):
        changed = getattr(inputs, name) * np.where(np.arange(DAYS) >= day, factor, 1)
        after, entry = forecast(losses, inputs._replace(**{name: changed})), day - DAYS + LAST - 1
        np.testing.assert_array_equal(after[: entry + 1], before[: entry + 1])
        assert np.isfinite(after).all()
        assert (after != before).any()


def test_only_the_unit_of_the_losses_matters(rng, losses):
    inputs = made_up(rng, losses)
    units = pooled.Inputs(1, 1e5, 1e5, 1e5, 1e-3, 70, 0.2, 1e5)
    scaled = forecast(1e5 * losses, jax.tree.map(np.multiply, inputs, units))
    np.testing.assert_allclose(scaled, 1e5 * forecast(losses, inputs), rtol=1e-9)


def test_a_loop_of_steps_gives_the_same_forecasts_despite_gaps(rng, losses):
    inputs = made_up(rng, losses)
    losses, *holes = (np.where(rng.random(DAYS) < 0.03, np.nan, x) for x in (losses, *inputs[1:]))
    inputs = pooled.Inputs(DATES, *holes)

    def day(state, x):
        return pooled.step(state, *x), pooled.risk(state, 0.01, date=x[1].date).var

    scan = jax.jit(
        lambda x: jax.lax.scan(day, pooled.start(inputs=True), x),
        compiler_options=twins.QUICK_TO_COMPILE,
    )
    state, each = scan((losses, inputs))
    assert int(state.n) == np.isfinite(losses).sum()
    np.testing.assert_allclose(each[1 - LAST :], forecast(losses, inputs)[:-1], rtol=1e-9)


def test_quarterly_jumps_raise_the_var_of_their_next_date(rng, losses):
    due = np.arange(DAYS) % 65 == 30
    losses = np.where(due, 7 * rng.choice([-1, 1], DAYS), losses)
    ratios = forecast(losses, only(made_up(rng, losses), "date")) / forecast(losses, None)
    assert ratios[:-1][due[1 - LAST :]].min() > 1.3 > 1.05 > np.median(ratios)


def test_days_off_widen_the_forecast_of_the_day_after_them(rng, losses):
    inputs = only(made_up(rng, losses), "date")
    closed = inputs._replace(date=np.append(DATES[:-1], DATES[-1] + 7))
    ratios = forecast(losses, closed) / forecast(losses, inputs)
    np.testing.assert_array_equal(ratios[:-2], 1)
    assert ratios[-2] == pytest.approx((1 + 0.4 * 5) ** 0.5, rel=1e-2)


def test_an_index_that_closes_later_is_read_a_day_late(rng, losses):
    """Its last move is part of the series' next loss, so to read that would be to look ahead."""
    index = np.roll(losses, -1) + rng.normal(size=DAYS)
    inputs = only(made_up(rng, losses)._replace(index=index), "index", "dispersion")
    late = np.arange(DAYS) == DAYS - 2
    changed = inputs._replace(index=index + 9 * late, dispersion=inputs.dispersion + late)
    before, after = forecast(losses, inputs), forecast(losses, changed)
    assert after[-2] == before[-2]
    assert after[-1] != before[-1]


def test_the_gradient_matches_differences(rng, losses):
    inputs = made_up(rng, losses)

    def var(change):
        wider = inputs._replace(least=inputs.least - change * losses**2)
        some = pooled.Inputs(DATES, None, wider.least, wider.greatest)
        return pooled.forecast(losses + change * inputs.index, 0.01, inputs=some, last=1).var[0]

    both = jax.jit(jax.value_and_grad(var), compiler_options=twins.QUICK_TO_COMPILE)
    difference = float(both(1e-7)[0] - both(-1e-7)[0]) / 2e-7
    assert float(both(0.0)[1]) == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize("inputs", [False, True])
def test_a_state_can_be_exported(inputs):
    state = pooled.start(inputs=inputs)
    exported = jax.export.export(jax.jit(lambda x: x))(state)
    assert jax.export.deserialize(exported.serialize()).in_tree == exported.in_tree


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"date": 1}, "must be pooled.Inputs"),
        (pooled.Inputs(least=np.ones(9)), "only beside inputs.greatest"),
        (pooled.Inputs(volume=np.ones(8)), r"shape \(8,\)"),
        (pooled.Inputs(volume=["many"] * 9), "must be numbers"),
        (pooled.Inputs(pd.bdate_range("2020", periods=9)[::-1]), "oldest first"),
    ],
)
def test_bad_inputs_are_named(inputs, message):
    with pytest.raises(InputError, match=message):
        pooled.forecast(np.ones(9), 0.01, inputs=inputs)


def test_a_state_for_losses_alone_refuses_inputs():
    with pytest.raises(InputError, match=r"start\(inputs=True\)"):
        pooled.step(pooled.start(), 0.1, pooled.Inputs("2020-01-06"))


def test_tomorrows_own_gradient_is_the_derivative_of_a_longer_forecast(rng, losses):
    losses, inputs = np.where(rng.random(DAYS) < 0.02, np.nan, losses), made_up(rng, losses)
    given = losses, only(inputs, "date", "opening")[:2]
    way = jax.tree.map(lambda x: rng.normal(size=x.shape), given)

    def shortfall(last, given):
        result = pooled.forecast(given[0], 0.01, inputs=pooled.Inputs(*given[1]), last=last)
        return result.shortfall[-1]

    def both(given):
        forward = jax.jvp(partial(shortfall, 2), (given,), (way,))[1]
        return jax.grad(partial(shortfall, 1))(given), forward

    gradient, expected = jax.jit(both, compiler_options=twins.QUICK_TO_COMPILE)(given)
    found = sum(jax.tree.leaves(jax.tree.map(np.dot, gradient, way)))
    assert found == pytest.approx(float(expected), rel=1e-9)
