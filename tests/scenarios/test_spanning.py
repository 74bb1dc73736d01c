import jax
import numpy as np
import pytest

from tailjax import joint
from tailjax.scenarios import spanning

find = jax.jit(spanning.find)


def stocks(rng, days, count):
    return 0.009 * rng.standard_normal((days, 1)) + 0.015 * rng.standard_normal((days, count))


def spanned(moves):
    span = find(moves, np.zeros(moves.shape[1], bool), 0.1)
    return span, [x for x in span.asset.tolist() if x >= 0]


@pytest.mark.parametrize("by_value", [False, True])
def test_a_basket_hedged_by_its_index_keeps_only_the_tracking_error(rng, by_value):
    moves = stocks(rng, 1536, 5)
    prices = np.vstack([np.ones(5), np.cumprod(1 + moves, axis=0)])
    weights = np.arange(1, 6) * (prices if by_value else np.ones_like(prices))
    weights /= weights.sum(axis=1, keepdims=True)
    index = np.sum(weights[:-1] * moves, axis=1) + 2e-4 * rng.standard_normal(1536)
    for days in 1, 10:
        drawn = joint.scenarios(np.column_stack([moves, index]), days)
        hedged = np.std(drawn @ np.append(weights[-1], -1))
        assert hedged == pytest.approx(2e-4 * days**0.5, rel=0.25)


def test_with_more_assets_than_days_only_an_index_and_a_twin_are_spanned(rng):
    moves = stocks(rng, 100, 200)
    assert spanned(moves)[1] == []
    moves[:, 0] = moves[:, 2:].mean(axis=1)
    moves[:, 1] = moves[:, 2] + 1e-3 * rng.standard_normal(100)
    span, assets = spanned(moves)
    assert sorted(assets) in ([0, 1], [0, 2])
    twin = 1 - assets.index(0)
    assert span.weights[twin, 3 - assets[twin]] == pytest.approx(1, abs=0.03)


def test_a_young_fund_on_an_index_is_put_together_from_the_members(rng):
    moves = stocks(rng, 100, 200)
    moves[:, 0] = moves[:, 2:].mean(axis=1)
    moves[:, 1] = 2 * moves[:, 0] + 1e-5 * rng.standard_normal(100)
    moves[:5, 1] = np.nan
    span, assets = spanned(moves := jax.numpy.asarray(moves))
    assert sorted(assets) == [0, 1]
    residuals = span._replace(inflation=np.ones(64), drifts=np.zeros(64, bool)).residuals(
        moves[5:], np.ones(200, bool)
    )
    np.testing.assert_allclose(span.joined(residuals), moves[5:], atol=1e-12)


@pytest.mark.parametrize("days", [40, 400])
def test_a_young_etf_follows_its_index_though_that_is_spanned_too(rng, days):
    moves = stocks(rng, 1536, 6)
    moves[:, 0] = moves[:, 2:].mean(axis=1) + 2e-3 * rng.standard_normal(1536)
    moves[:, 1] = moves[:, 0] + 2e-4 * rng.standard_normal(1536)
    moves[:-days, 1] = np.nan
    drawn = joint.scenarios(moves)
    assert np.std(drawn[:, 1] - drawn[:, 0]) == pytest.approx(2e-4, rel=0.3)


@pytest.mark.parametrize("walk", [0, 2e-4])
def test_a_premium_that_the_next_day_undoes_does_not_add_up(rng, walk):
    moves, premium = stocks(rng, 1536, 6), 3e-4 * rng.standard_normal(1537)
    moves[:, 0] = moves[:, 1:].mean(axis=1) + np.diff(premium) + walk * rng.standard_normal(1536)
    for days in 1, 10:
        drawn = joint.scenarios(moves, days)
        hedged = np.std(drawn[:, 0] - drawn[:, 1:].mean(axis=1))
        assert hedged == pytest.approx(np.sqrt(2 * 3e-4**2 + days * walk**2), rel=0.25)
