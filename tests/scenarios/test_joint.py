import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats

import tailjax
from tailjax import Market, Portfolio, joint
from tailjax.scenarios import correlation
from tailjax.scenarios.joint import shuffled
from tailjax.verbs.funds.aggregate import _within

NAMES = list("ABCDEF")
SIZES = np.array([1.0, 1.5, 2, 0.7, 1.2, 1]) / 100
CORRELATION = 0.4 + 0.6 * np.eye(6)
CORRELATION[0, 5] = CORRELATION[5, 0] = 0.99
COVARIANCE = CORRELATION * np.outer(SIZES, SIZES)


@pytest.fixture(scope="module")
def returns():
    moves = np.random.default_rng(3).multivariate_normal(np.zeros(6), COVARIANCE, 1536)
    return pd.DataFrame(moves, pd.bdate_range("2018-01-01", periods=1536), NAMES)


def least_by_linear_program(losses, p, bounds, rows=(), most=(), budget=1, fixed=0):
    size, assets = losses.shape
    excess = sparse.hstack([losses, -np.ones((size, 1)), -sparse.eye(size)])
    limits = sparse.vstack([excess, *(np.pad([x], ((0, 0), (0, size + 1))) for x in rows)])
    total = (
        {}
        if budget is None
        else {"A_eq": np.pad([np.ones(assets)], ((0, 0), (0, size + 1))), "b_eq": [budget]}
    )
    costs = np.concatenate([np.zeros(assets), [1], np.full(size, 1 / (p * size))])
    ends = [bounds] * assets + [(None, None)] + [(0, None)] * size
    return optimize.linprog(
        costs, limits, [*(np.zeros(size) - fixed), *most], bounds=ends, method="highs-ipm", **total
    ).fun


def test_normal_returns_give_their_own_risk_and_a_close_pair_stays_close(returns):
    moves = joint.scenarios(returns.to_numpy())
    for weights, tolerance in [
        (np.full(6, 1 / 6), 0.15),
        ([1, -1, 1, -1, 0, 0], 0.15),
        ([1, 0, 0, 0, 0, -1], 0.25),
    ]:
        risk, size = (
            joint.risk(-moves @ np.array(weights, float), 0.025),
            np.sqrt(weights @ COVARIANCE @ weights),
        )
        assert risk.var == pytest.approx(1.96 * size, rel=tolerance)
        assert risk.shortfall == pytest.approx(stats.norm.pdf(1.96) / 0.025 * size, rel=tolerance)


def test_scenarios_follow_the_unit_and_recent_volatility_and_allow_for_young_assets(returns):
    plain = np.asarray(joint.scenarios(returns.to_numpy()))
    np.testing.assert_allclose(joint.scenarios(100 * returns.to_numpy()), 100 * plain, atol=1e-8)
    changed = returns.to_numpy(copy=True)
    changed[-60:, 1] *= 3
    changed[:-400, 2], changed[:-5, 3], changed[:, 4] = np.nan, np.nan, 0
    ratios = np.std(joint.scenarios(changed), axis=0) / plain.std(axis=0)
    assert 2 < ratios[1] < 3
    np.testing.assert_allclose(ratios[2:5], [1, np.nan, 0], rtol=0.1)


def test_one_old_jump_does_not_make_the_other_days_look_calm(returns):
    jumped = returns.to_numpy(copy=True)
    jumped[200, 1] = 60 * SIZES[1]
    plain, after = (joint.risk(-joint.scenarios(x)[:, 1], 0.01) for x in (returns.values, jumped))
    assert 0.9 < after.var / plain.var < 1.2


def test_paths_over_days_spread_like_the_root_of_time(returns):
    one, ten = (np.std(joint.scenarios(returns.to_numpy(), x), axis=0) for x in (1, 10))
    np.testing.assert_allclose(ten / one, 10**0.5, rtol=0.06)


def test_more_assets_than_days_give_the_same_root_without_their_matrix(rng):
    days, draws = rng.standard_normal((5, 12)), rng.standard_normal((3, 12))
    tall = jnp.asarray(np.vstack([days, np.zeros((10, 12))]))
    wide = correlation.correlated(draws, jnp.asarray(days), 0.3, 1)
    np.testing.assert_allclose(wide, correlation.correlated(draws, tall, 0.3, 1), rtol=1e-8)


def test_the_gradient_in_the_returns_matches_finite_differences(returns, rng):
    def spread(moves):
        return joint.scenarios(moves).sum(axis=1).std()

    moves, step = returns.to_numpy(), 1e-8 * rng.standard_normal(returns.shape)
    expected = (spread(moves + step) - spread(moves - step)) / 2
    assert np.vdot(jax.grad(spread)(moves), step) == pytest.approx(float(expected), rel=1e-4)


def test_shortfall_is_subadditive_and_var_is_numpys_quantile(rng):
    one, other = rng.standard_t(2, (2, 200, 333)) ** rng.integers(1, 3, (2, 200, 1))
    for p in (0.004, 0.025, 0.3):
        apart = joint.risk(one, p).shortfall + joint.risk(other, p).shortfall
        assert (joint.risk(one + other, p).shortfall <= apart + 1e-9).all()
        np.testing.assert_allclose(joint.risk(one, p).var, np.quantile(one, 1 - p, axis=1))


def test_the_table_is_the_pure_model_on_the_days_before(returns):
    weights = np.array([1, -1, 2, 0, 1, 0.5])
    result = tailjax.forecast(returns, [0.01, 0.0001], "joint", weights=weights, train=1534)
    moves = returns.to_numpy()
    assert result.next["VaR"].iloc[0] == pytest.approx(
        joint.risk(-joint.scenarios(moves) @ weights, 0.01).var
    )
    earlier = joint.scenarios(np.vstack([np.full(6, np.nan), moves[:-1]]))
    assert result.ES.iloc[-1, 0] == pytest.approx(joint.risk(-earlier @ weights, 0.01).shortfall)
    assert result.next["VaR"].iloc[1] / result.next["VaR"].iloc[0] == pytest.approx(
        3.72 / 2.33, rel=0.15
    )


@pytest.mark.parametrize("method", ["auto", "joint"])
def test_contributions_add_up_to_the_forecast_and_are_the_shares_of_variance(returns, method):
    weights = np.array([1, 1, 2, 0, -1, 0.5])
    parts = tailjax.contributions(returns, weights, method=method, tomorrow=True)
    risk = tailjax.forecast(returns, method=method, weights=weights).next
    np.testing.assert_allclose(
        parts[["component_VaR", "component_ES"]].sum(), risk[["VaR", "ES"]].iloc[0]
    )
    true = weights * (COVARIANCE @ weights) / (weights @ COVARIANCE @ weights)
    np.testing.assert_allclose(parts["component_VaR"] / parts["VaR"], true, atol=0.05)


def test_the_optimum_is_near_a_linear_programs_and_no_solution_is_a_status(returns):
    means = np.array([1, 2, 4, 0, 1, 1]) / 1e4
    with pytest.warns(tailjax.TailjaxWarning, match="1 of 2 problems"):
        best = tailjax.optimize(
            returns,
            bounds=(0, 0.4),
            groups={"x": (["A", "F"], 0.3, None)},
            target_return=[1.5e-4, 5e-4],
            expected_returns=means,
        )
    assert best.risk["status"].tolist() == ["ok", "infeasible"]
    weights, losses = best.weights.iloc[0], -np.asarray(joint.scenarios(returns.to_numpy()))
    assert weights.sum() == pytest.approx(1)
    assert (
        min(
            weights.min(),
            0.4 - weights.max(),
            weights @ means - 1.5e-4,
            weights[["A", "F"]].sum() - 0.3,
        )
        > -1e-8
    )
    least = least_by_linear_program(
        losses, 0.025, (0, 0.4), [-1e4 * means, [-1, 0, 0, 0, 0, -1]], [-1.5, -0.3]
    )
    assert least <= best.risk["ES"].iloc[0] <= 1.005 * least
    assert best.weights.iloc[1].isna().all()


def test_a_cost_holds_trades_back(returns):
    now = pd.Series(1 / 6, NAMES)
    best = tailjax.optimize(returns, weights=now, cost=[[0], [0.003], [1]]).weights
    traded = (best - now).abs().sum(axis=1)
    assert traded[0] > traded[1] > traded[2] == 0
    np.testing.assert_allclose(best.iloc[0], tailjax.optimize(returns).weights.iloc[0], atol=5e-3)


def test_parity_gives_equal_contributions(returns):
    weights = tailjax.optimize(returns, objective="parity").weights
    parts = tailjax.contributions(returns, weights, method="joint")
    np.testing.assert_allclose(parts["component_ES"] / parts["ES"], 1 / 6)


def test_the_best_hedge_is_the_close_twin(returns):
    held = Portfolio({"A": 2e6}, measure="value")
    best = tailjax.optimize(returns, portfolio=held, assets=["B", "F"])
    np.testing.assert_allclose(best.weights.iloc[0] / 2e6, [0, -0.99], atol=0.08)
    hedged = tailjax.what_if(returns, {"x": best.weights.iloc[0]}, 0.025, "joint", portfolio=held)
    assert hedged["ES"].item() == pytest.approx(best.risk["ES"].item())


def test_what_if_is_the_forecast_with_the_trade():
    market, fund = tailjax.example_fund()
    own = pd.DataFrame(
        {"asset": ["ALDER", "RHINE"], "quantity": [900, 500], "currency": ["USD", "EUR"]}
    )
    put = pd.DataFrame(
        {
            "asset": ["ALDER"],
            "type": "put",
            "quantity": 900,
            "strike": 180,
            "expiry": 0.25,
            "volatility": 0.3,
        }
    )
    trades = {"sell": pd.DataFrame({"asset": ["RHINE"], "value": -500 * 96.4}), "put": put}
    table = tailjax.what_if(market, trades, portfolio=Portfolio(own, currency="EUR"))
    each = [own, own[:1], pd.concat([own, put.assign(currency="USD")])]
    every = pd.concat([x.assign(portfolio=i) for i, x in enumerate(each)])
    expected = (
        tailjax.forecast(market, portfolio=Portfolio(every, currency="EUR")).next["VaR"].to_numpy()
    )
    np.testing.assert_allclose(table["VaR"], expected[1:], rtol=1e-6)
    np.testing.assert_allclose(table["VaR_change"], expected[1:] - expected[0], rtol=1e-5)
    assert tailjax.what_if(market, {"x": {"KUMO": 10}}, portfolio=fund)["series"].tolist() == [
        "Equity",
        "Balanced",
    ]


@pytest.mark.parametrize("cause", ["trades", "prices", "volatility", "correlation"])
def test_explain_finds_the_cause_and_adds_up(returns, cause):
    moves, since = returns.copy(), returns.index[-250]
    held = pd.DataFrame({"B": 100.0, "E": 100.0}, returns.index[[0, -100]])
    held.iloc[1] *= 3 if cause == "trades" else 1
    moves.iloc[-249:] -= moves.iloc[-249:].mean()
    moves.iloc[-249:-100] += 0.008 * (cause == "prices")
    moves.iloc[-40:] *= 3 if cause == "volatility" else 1
    if cause == "correlation":
        moves.iloc[-249:, 4] = 0.8 * moves.iloc[-249:, 1]
    prices = (1 + moves).cumprod()
    prices /= prices.loc[since]
    book = Portfolio(held * [1, -1.25], measure="quantity")
    row = tailjax.explain(Market(prices), portfolio=book, since=since).iloc[0]
    parts = row[["trades", "prices", "volatility", "correlation", "other"]].astype(float)
    now, then = (
        tailjax.forecast(Market(prices, as_of=x), portfolio=book).next["VaR"].item()
        for x in (None, since)
    )
    assert parts.sum() == pytest.approx(row["VaR_change"]) == now - then
    assert parts.abs().idxmax() == cause


def test_a_single_holding_has_no_correlation_to_explain(returns):
    book = Portfolio({"B": -100.0}, measure="quantity")
    row = tailjax.explain(Market((1 + returns).cumprod()), portfolio=book, since="2023-01-02")
    assert row[["correlation", "other"]].abs().max(axis=None) < 1e-9 < abs(row["volatility"].item())


def test_volatility_alone_is_not_called_correlation(returns):
    moves = returns.copy()
    moves.iloc[-1] = 4 * SIZES * [1, -1, 1, -1, 1, 1]
    book = Portfolio(dict.fromkeys(NAMES, 1e6), measure="value")
    row = tailjax.explain(Market((1 + moves).cumprod()), portfolio=book).iloc[0]
    assert row["correlation"] < 0 < row["volatility"]  # the day's moves went opposite ways
    assert row["other"] != 0


def test_no_part_of_the_total_exceeds_its_own_risk(returns):
    lines = {"portfolio": list("xyz"), "asset": list("AFB"), "value": [1e6, -2e5, 1e3]}
    table = tailjax.aggregate(returns, portfolio=Portfolio(pd.DataFrame(lines)))
    parts = table.drop("total")
    assert (parts["component_VaR"] <= parts["VaR"]).all()
    assert parts["component_ES"].sum() == pytest.approx(table.loc["total", "ES"])
    np.testing.assert_allclose(
        _within(np.array([12.0, 1, -3]), np.array([10.0, 2, 1])), [10, 1.4, -1.4]
    )
    np.testing.assert_allclose(_within(np.array([12.0, 1]), np.array([10.0, 2])), [10, 2])


@pytest.mark.filterwarnings("ignore:.*1 constant")
@pytest.mark.parametrize("values", [[1e6, -4e5, -6e5], [0.1, 0.2, -0.3]])
def test_portfolios_that_cancel_have_no_part_in_a_total_of_nothing(returns, values):
    lines = {"portfolio": list("xyz"), "asset": "A", "value": values}
    table = tailjax.aggregate(returns, portfolio=Portfolio(pd.DataFrame(lines)))
    assert (table[["component_VaR", "component_ES"]] == 0).all(axis=None)
    own = table["VaR"].drop("total").to_numpy()
    assert table["diversification"].tolist() == pytest.approx([*own, own.sum()])


def test_the_risk_of_padded_losses_is_that_of_the_rest_whether_or_not_p_is_traced(rng):
    losses = rng.standard_t(4, 1000)
    padded = np.stack([np.insert(losses, [0, 500], np.nan), np.full(1002, np.nan)])
    expected = [[np.quantile(losses, 0.975), np.nan], [np.sort(losses)[-25:].mean(), np.nan]]
    np.testing.assert_allclose(joint.risk(padded, 0.025), expected)
    np.testing.assert_allclose(jax.jit(joint.risk)(padded, 0.025), expected)
    gradient = jax.grad(lambda x: joint.risk(x, 0.025).shortfall)(padded[0])
    np.testing.assert_allclose(gradient, (padded[0] >= np.sort(losses)[-25]) / 25)


def test_a_fit_that_steps_follows_a_storm_as_a_new_fit_does(returns):
    moves = returns.to_numpy(copy=True)
    moves[-10:] *= 3
    fit = joint.fit(np.vstack([np.full((10, 6), np.nan), moves[:-10]]))
    state = jax.lax.scan(lambda x, day: (fit.step(x, day), None), fit.state, moves[-10:])[0]
    stepped, before = (np.std(fit.scenarios(x), axis=0) for x in (state, fit.state))
    np.testing.assert_allclose(stepped, np.std(joint.scenarios(moves), axis=0), rtol=0.08)
    assert (stepped > 1.5 * before).all()
    assert np.isnan(fit.scenarios(fit.step(state, np.append(np.inf, moves[0, 1:])))[:, 0]).all()


def test_a_joint_risk_far_from_the_portfolios_own_is_inconsistent(returns):
    moves = returns.copy()
    moves.iloc[-80:, 1] = moves.iloc[-80:, 2] * 0.75  # a tie that is too young to be trusted
    weights = pd.DataFrame([{"B": 1, "C": -0.74}, {"B": 1, "C": 1}])
    with pytest.warns(tailjax.TailjaxWarning, match="inconsistent"):
        result = tailjax.forecast(moves, 0.01, "joint", weights=weights)
    assert result.next["status"].tolist() == ["inconsistent", "ok"]
    held = Portfolio({"B": 1e6}, measure="value")
    with pytest.warns(tailjax.TailjaxWarning, match="inconsistent"):
        tailjax.optimize(moves, portfolio=held, assets=["C"], bounds=(-7.4e5, -7.39e5))


def test_a_loose_hedge_whose_losses_revert_is_inconsistent_over_several_days(returns, rng):
    """Two markets that close at different times. Neither spans the other."""
    early, late = 0.01 * rng.standard_normal((2, 1537)) * [[1], [0.4]]
    moves = returns.assign(B=early[1:] + late[1:], C=early[1:] + late[:-1])
    weights = pd.DataFrame([{"B": 1, "C": -1}, {"B": 1, "C": 1}, {"A": 1, "D": -1}]).fillna(0)
    assert (tailjax.forecast(moves, 0.01, "joint", weights=weights).next["status"] == "ok").all()
    with pytest.warns(tailjax.TailjaxWarning, match="inconsistent"):
        result = tailjax.forecast(moves, 0.01, "joint", weights=weights, days=10)
    assert result.next["status"].tolist() == ["inconsistent", "ok", "ok"]
    held = Portfolio({"B": 1e6}, measure="value")
    with pytest.warns(tailjax.TailjaxWarning, match="inconsistent"):
        tailjax.optimize(moves, portfolio=held, assets=["C"], days=10)


def test_a_hedge_with_a_spanned_asset_that_reverts_is_ok_over_several_days(returns, rng):
    premium = 5e-4 * rng.standard_normal(1537)
    moves = returns.assign(B=returns["C"] + np.diff(premium))
    one, ten = (
        tailjax.forecast(moves, 0.025, "joint", weights={"B": 1, "C": -1}, days=days).next.iloc[0]
        for days in (1, 10)
    )
    assert ten["status"] == "ok"
    assert ten["ES"] == pytest.approx(one["ES"], rel=0.2)  # each is the change between two premiums


def test_a_fee_that_adds_up_does_not_make_a_reverting_hedge_inconsistent(returns, rng):
    moves = returns.assign(B=returns["C"] + np.diff(2e-4 * rng.standard_normal(1537)) - 8e-5)
    row = tailjax.forecast(moves, 0.025, "joint", weights={"B": 1, "C": -1}, days=10).next.iloc[0]
    assert row["status"] == "ok"
    assert row["ES"] > 10 * 8e-5 + 2.338 * 2e-4 * 2**0.5


def test_days_before_the_models_window_do_not_make_an_asset_known(rng):
    moves = 0.01 * rng.standard_normal((4200, 2))
    moves[110:, 0] = np.nan
    assert np.isnan(joint.scenarios(moves)).all(axis=0).tolist() == [True, False]


def test_the_past_shows_of_an_optimums_risk_one_less_its_assets_over_its_days(rng):
    """The rule behind the status `unstable`."""
    days, shown = rng.standard_normal((500, 120, 60)), []
    for past in days:
        weights = np.linalg.solve(past.T @ past, np.ones(60))
        shown.append(np.std(past @ weights) / np.linalg.norm(weights))
    assert np.mean(shown) == pytest.approx(1 - 60 / 120, rel=0.05)


def test_an_optimum_with_shorts_in_more_assets_than_half_the_days_is_unstable(rng):
    moves = 0.01 * (
        rng.standard_normal((60, 1)) * np.linspace(0.2, 2, 32) + rng.standard_normal((60, 32))
    )
    with pytest.warns(tailjax.TailjaxWarning, match="unstable"):
        tailjax.optimize(moves, bounds=(None, None))


def test_explain_keeps_a_hedge_in_a_sell_off(returns):
    moves = returns.copy()
    moves.iloc[-15:, [0, 5]] -= 0.04 * np.tile([2, -1, 1], 5)[:, None]
    book = Portfolio({"A": 1e6, "F": -1e6}, measure="value")
    row = tailjax.explain(
        Market((1 + moves).cumprod()), portfolio=book, since=moves.index[-16]
    ).iloc[0]
    assert 0 < row["volatility"] < 8 * row["VaR_before"]  # each leg's risk grew about sixfold
    assert row["correlation"] < 0


@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
def test_a_hedge_with_two_copies_of_an_asset_is_modest_or_unstable(returns):
    held = Portfolio({"B": 1e6}, measure="value")
    best = tailjax.optimize(returns.assign(F=returns["A"]), portfolio=held, assets=["A", "F"])
    assert best.weights.abs().max(axis=None) < 1e8 or best.risk["status"].item() == "unstable"


def test_each_days_order_has_every_scenario_and_tells_nothing_of_anothers(rng):
    orders = np.asarray(jax.vmap(shuffled)(jnp.arange(60, dtype=jnp.uint32)))
    assert (np.sort(orders) == np.arange(8192)).all()
    # As in the model, past days repeat along the scenarios, and the second half mirrors the first.
    days = rng.normal(size=1024)[np.arange(4096) % 1024]
    for values in np.tile(days, 2), np.append(days, -days), np.arange(8192):
        errors = np.corrcoef(values[orders])[np.triu_indices(60, 1)] * 8192**0.5
        assert 0.9 < errors.std() < 1.1
        assert np.abs(errors).max() < 4.5
