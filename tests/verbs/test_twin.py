"""Every verb against the plain twin, on seeded random funds, through the public interface only.

Most use the method "historical", whose answer the twin can work out exactly. With
TAILJAX_EXHAUSTIVE=1 there are more seeds.
"""

import os
from dataclasses import replace
from functools import cache
from itertools import permutations, product

import jax
import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import Market, Portfolio, valuation
from tests import fund_twin as twin
from tests.twins import exhaustive

P = 0.05
TRAIN = 250
EXHAUSTIVE = bool(os.environ.get("TAILJAX_EXHAUSTIVE"))
# Each fund has its own number of instruments and risk factors, and so much to compile anew.
SEEDS = range(10 if EXHAUSTIVE else 1)
CASES = [(0, None, 1), (0, None, 5), (2, "statements", 5), (2, "trades", 1)]  # seed, changes, days
JOINT_CASES = [(2, "statements", 5)]  # for the verbs that use the joint model
if EXHAUSTIVE:
    CASES = JOINT_CASES = list(product(SEEDS, [None, "statements", "trades"], [1, 5]))

# Random funds breach limits and leave tables unused. The tests look at the statuses instead.
pytestmark = pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
each_seed = pytest.mark.parametrize("seed", SEEDS)
each_case = pytest.mark.parametrize(("seed", "changes", "days"), CASES)
each_joint_case = pytest.mark.parametrize(("seed", "changes", "days"), JOINT_CASES)
each_undated_case = pytest.mark.parametrize(
    ("seed", "days"), [(seed, days) for seed, changes, days in CASES if changes is None]
)


@cache
def drawn(seed, changes=None, draws=twin.DRAWS):
    """A random fund's twin, and the same fund as a `Market` and a `Portfolio`."""
    fund, _ = twin.random_fund(seed, changes, draws)
    columns = {"date": "trade_date"} if changes == "trades" else None
    portfolio = Portfolio(fund.holdings, currency=fund.currency, columns=columns)
    return fund, Market(**fund.tables, curves=fund.curves), portfolio


def realized(fund, days):
    """The twin's losses, with a row for each of the market's and a column for each portfolio."""
    return pd.DataFrame({x: fund.realized(x, days) for x in fund.portfolios}).reindex(fund.dates)


def same(ours, expected, rtol=1e-9):
    """Assert that they agree, each to `rtol` of itself or of a typical one."""
    expected = np.asarray(expected, float)
    atol = rtol * np.nanmean(np.abs(expected))
    np.testing.assert_allclose(np.asarray(ours, float), expected, rtol=rtol, atol=atol, strict=True)


def all_ok(table):
    assert set(table["status"]) == {"ok"}


def net_value(fund, portfolio=None):
    return sum(fund.value(line) for line in fund.held(portfolio))


def some_var(losses):
    """A VaR that changes from day to day, and has a fair number of hits."""
    wobble = np.random.default_rng(0).uniform(0.8, 1.2, losses.shape)
    return pd.DataFrame(wobble, losses.index, losses.columns) * losses.quantile(1 - P)


def check_loss(losses, var):
    return ((P - (losses > var)) * (var - losses)).mean()


@each_seed
def test_valued(seed):
    fund, market, portfolio = drawn(seed)
    levels, today = fund.levels[-1], fund.dates[-1].date()
    table = portfolio.valued(market)
    all_ok(table)
    assert table["sector"].tolist() == [x.sector for x in fund.lines]
    same(table["quantity"], [x.quantity for x in fund.lines])
    same(table["price"], [twin.price(x, levels, today) for x in fund.lines])
    same(table["value"], [fund.value(x) for x in fund.lines])

    def slope(line, term, step):
        """The line's gain for a rise of 1 in a term, by central differences."""
        level = twin.level_of(getattr(line, term), levels)
        bumped = twin.changed(line, **{term: "bumped"})
        down, up = (levels | {"bumped": level + x} for x in (-step, step))
        return -fund.loss(bumped, down, up, today) / (2 * step)

    for line, row in zip(fund.lines, table.itertuples(), strict=True):
        is_option = line.type in ("call", "put")
        vega = slope(line, "volatility", 1e-6) / 100 if is_option else 0
        dv01 = -slope(line, "rate", 1e-6) / 10_000
        cs01 = 0
        if line.type == "bond":
            down, up = (levels | {("yield", line.label): x} for x in (-1e-6, 1e-6))
            dv01 = fund.loss(line, down, up, today) / 2e-6 / 10_000
            cs01 = dv01 if line.fixed_spread or line.spread else 0
        expected = pytest.approx([vega, dv01, cs01], rel=1e-6, abs=1e-6)
        assert [row.vega, row.dv01, row.cs01] == expected
        if line.type not in ("bond", "cash"):
            gain = slope(line, "asset", 1e-4)
            assert row.exposure == pytest.approx(gain * levels[line.asset], rel=1e-6)
            assert row.delta == pytest.approx(gain / fund.rate(line.currency, levels), rel=1e-6)


def test_a_yield_that_is_named_short_makes_no_option_short():
    fund, _, _ = drawn(0)
    yields = fund.tables["yields"].rename(columns={"YIELD_A": "SHORT"})
    terms = {"type": "call", "strike": 100, "expiry": 1.0, "volatility": 0.2, "rate": "SHORT"}
    call = Portfolio(pd.DataFrame({"asset": ["ASH"], "quantity": 10, **terms}))
    assert call.valued(Market(fund.tables["prices"], yields=yields))["quantity"].item() == 10


@each_undated_case
def test_arrays(seed, days):
    fund, market, portfolio = drawn(seed)
    held = portfolio.arrays(market)

    @jax.jit
    def losses_and_values(instruments, quantities, daily_moves):
        moves = valuation.compound(instruments, daily_moves, days)
        values = quantities @ valuation.values(instruments)
        return valuation.losses(instruments, quantities, moves), values

    losses, values = losses_and_values(held.instruments, held.quantities, held.moves)
    each_line = replace(fund, time_decay=False).history(fund.lines, days)
    expected = each_line.T.groupby(fund.holdings["portfolio"], sort=False).sum()
    same(losses, expected)
    assert list(held.dates[days - 1 :]) == list(each_line.index.get_level_values("end"))
    same(values, [net_value(fund, x) for x in held.portfolios])


@each_case
def test_estimate(seed, changes, days):
    fund, market, portfolio = drawn(seed, changes)
    losses = realized(fund, days)
    table = tailjax.estimate(
        market, P, "historical", portfolio=portfolio, days=days, cross_check=False
    )
    all_ok(table)
    assert table["n"].tolist() == losses.count().tolist()
    same(table[["VaR", "ES"]], [twin.risk(losses[x].dropna(), P) for x in losses])


@each_case
@pytest.mark.parametrize("window", [None, 100])
def test_the_next_forecast(seed, changes, days, window):
    fund, market, portfolio = drawn(seed, changes)
    how = {"portfolio": portfolio, "days": days, "window": window}
    table = tailjax.forecast(market, P, "historical", **how).next
    expected = np.array([fund.forecast(fund.held(x), P, days, window) for x in fund.portfolios])
    values = [net_value(fund, x) for x in fund.portfolios]
    all_ok(table)
    same(table[["VaR", "ES"]], expected)
    same(table["value"], values)
    assert set(table["as_of"]) == {fund.dates[-1]}
    assert set(table["currency"]) == {fund.currency}


@each_seed
def test_without_time_decay(seed):
    fund, market, _ = drawn(seed)
    portfolio = Portfolio(fund.holdings, currency=fund.currency, time_decay=False)
    table = tailjax.forecast(market, P, "historical", portfolio=portfolio).next
    fund = replace(fund, time_decay=False)
    same(table[["VaR", "ES"]], [fund.forecast(fund.held(x), P) for x in fund.portfolios])


@each_seed
def test_options_alone_are_priced_anew_after_each_past_period(seed):
    fund, market, _ = drawn(seed)
    options = fund.holdings.query("portfolio == 'North' and type in @twin.OPTIONS")
    portfolio = Portfolio(options, currency=fund.currency)
    table = tailjax.forecast(market, P, "historical", portfolio=portfolio, days=5).next
    same(table[["VaR", "ES"]], [twin.risk(fund.history(fund.lines_of(options), 5).sum(axis=1), P)])


@each_seed
def test_american_options_against_a_tree(seed):
    """Each value and loss is within 1% of the option's value, which is the docs' bound."""
    fund, market, _ = drawn(seed)
    options = fund.holdings.query("portfolio == 'North' and type == 'put'").head(1)
    expiry = fund.dates[-1] + pd.Timedelta(days=300)
    strike = 1.15 * fund.levels[-1][options["asset"].item()]
    terms = {"exercise": "american", "rate": 0.08, "volatility": "VOL_A", "dividend_yield": 0.01}
    options = options.assign(expiry=expiry, strike=strike, quantity=1, underlying=None, **terms)
    (line,) = fund.lines_of(options)
    value = fund.value(line)
    assert value > 1.05 * fund.value(twin.changed(line, exercise="european"))
    portfolio = Portfolio(options, currency=fund.currency)
    assert portfolio.valued(market)["value"].item() == pytest.approx(value, rel=0.01)
    start, end = fund.calendar([line])[10], fund.calendar([line])[-10]
    shocks = {"prices": 0.1, "VOL_A": 0.5}
    scenarios = {"shocks": shocks, "period": (fund.dates[start], fund.dates[end])}
    levels = fund.shocked(shocks), fund.moved(fund.levels[-1], start, end)
    expected = [fund.losses_to([line], after).item() for after in levels]
    losses = tailjax.stress(market, scenarios, portfolio=portfolio)["loss"]
    np.testing.assert_allclose(losses, expected, atol=0.01 * value)


@each_seed
def test_stand_ins_price_lines_that_the_market_does_not_name(seed):
    """Every line but the futures gets another name, and a stand-in that leads back."""
    fund, market, _ = drawn(seed)
    renamed = fund.holdings.copy()
    stand_ins = {}
    for line in fund.lines:
        if line.type == "future":
            continue
        name = renamed.loc[line.label, "asset"] = f"LINE {line.label}"
        stand_ins[name] = "cash" if line.type == "cash" else line.asset
        if line.spread == "CREDIT":
            stand_ins[name] += " + CREDIT"
            renamed.loc[line.label, "spread"] = np.nan
    portfolio = Portfolio(renamed, currency=fund.currency, stand_ins=stand_ins)
    table = tailjax.forecast(market, P, "historical", portfolio=portfolio).next
    all_ok(table)
    same(table[["VaR", "ES"]], [fund.forecast(fund.held(x), P) for x in fund.portfolios])


@each_seed
def test_lines_by_value_get_a_stand_in_or_are_left_out(seed):
    fund, market, _ = drawn(seed)
    stocks = fund.held("West")
    stated = fund.holdings.query("portfolio == 'West'")[["asset", "currency"]]
    stated["value"] = [fund.value(x) for x in stocks]
    gross = stated["value"].abs().sum()
    others = stated.head(1).assign(asset="CLASS B"), stated.head(1).assign(asset="RIGHTS")
    holdings = pd.concat([stated.iloc[1:], others[0], others[1].assign(value=-gross / 99)])
    for most, status in ((0.009, "unpriced"), (0.011, "ok")):
        how = {"stand_ins": {"CLASS B": stocks[0].asset}, "most_unpriced": most}
        portfolio = Portfolio(holdings, currency=fund.currency, **how)
        row = tailjax.forecast(market, P, "historical", portfolio=portfolio).next.iloc[0]
        same(row[["VaR", "ES"]], fund.forecast(stocks, P))
        assert (row["unpriced_share"], row["status"]) == (pytest.approx(0.01), status)


@each_undated_case
def test_past_forecasts(seed, days):
    fund, market, portfolio = drawn(seed)
    result = tailjax.forecast(market, P, "historical", portfolio=portfolio, days=days, train=TRAIN)
    assert result.VaR.iloc[: TRAIN - 1].isna().all(axis=None)
    for name, losses in realized(fund, 1).items():
        window = losses.iloc[:TRAIN].count()
        for date in losses.iloc[TRAIN:].dropna().index:
            before = losses[losses.index < date].dropna().iloc[-window:]
            ours = [result.VaR.loc[date, name], result.ES.loc[date, name]]
            same(ours, days**0.5 * twin.risk(before, P))


@exhaustive
@pytest.mark.parametrize(("seed", "changes", "days"), [x for x in CASES if x[1]])
def test_past_forecasts_of_dated_options_are_of_each_days_holdings(seed, changes, days):
    fund, market, portfolio = drawn(seed, changes)
    result = tailjax.forecast(market, P, "historical", portfolio=portfolio, days=days, train=TRAIN)
    known = fund.calendar(fund.held("North", TRAIN) + fund.held())
    rows = [x for x in known if x > TRAIN and x - 1 in known]
    for row in rows[::8]:
        losses = fund.history(fund.held("North", row - 1), row=row - 1).sum(axis=1)
        losses = losses.droplevel(["start", "first"])
        window = len(losses[: fund.dates[TRAIN - 1]])
        expected = twin.risk(losses[: fund.dates[row - 1]].iloc[-window:], P)
        same(
            [x.loc[fund.dates[row], "North"] for x in (result.VaR, result.ES)], days**0.5 * expected
        )


@each_case
def test_backtest_and_exceptions(seed, changes, days):
    fund, market, portfolio = drawn(seed, changes)
    losses = realized(fund, days)
    var = some_var(losses)
    hits = losses > var
    how = {"portfolio": portfolio, "days": days}
    listed = tailjax.exceptions(market, var, **how)
    expected = [(x, date) for x in losses for date in losses.index[hits[x]]]
    assert list(zip(listed["series"], listed["date"], strict=True)) == expected
    same(listed["loss"], [losses.loc[date, x] for x, date in expected])
    table = tailjax.backtest(market, var, P, 1.3 * var, draws=9, **how)
    assert table["n"].tolist() == losses.count().tolist()
    assert table["hits"].tolist() == hits.sum().tolist()
    same(table["loss"], check_loss(losses, var))
    same(table["es_ratio"], losses[hits].mean() / (1.3 * var[hits].mean()))


@each_undated_case
def test_compare(seed, days):
    fund, market, portfolio = drawn(seed)
    losses = realized(fund, days)
    how = {"portfolio": portfolio, "days": days, "train": TRAIN}
    forecasts = {
        "rolling": tailjax.forecast(market, P, "historical", **how).VaR.reindex(losses.index),
        "given": some_var(losses),
    }
    methods = {"rolling": "historical", "given": forecasts["given"]}
    table = tailjax.compare(market, P, methods, **how)
    losses = losses.iloc[TRAIN:]
    scores = pd.DataFrame({x: check_loss(losses, y.iloc[TRAIN:]) for x, y in forecasts.items()})
    for row in table.itertuples():
        own = losses[row.series]
        assert row.n == own.count()
        assert row.hits == (own > forecasts[row.method][row.series].iloc[TRAIN:]).sum()
        assert row.rank == scores.loc[row.series].rank()[row.method]
        same(row.loss, scores.loc[row.series, row.method])
    assert len(table) == scores.size


@each_undated_case
@pytest.mark.parametrize("by", ["asset", "type", "sector"])
def test_contributions(seed, days, by):
    fund, market, portfolio = drawn(seed)
    how = {"portfolio": portfolio, "days": days, "by": by, "smooth": False}
    table = tailjax.contributions(market, p=P, method="historical", **how)
    for name in fund.portfolios:
        each_line = fund.history(fund.held(name), days)
        total = each_line.sum(axis=1)
        rows = table[table["series"] == name].set_index(by).sort_index()
        for measure, weights in (("VaR", twin.var_weights), ("ES", twin.es_weights)):
            expected = (weights(total, P) @ each_line).groupby(fund.holdings[by]).sum()
            assert list(rows.index) == list(expected.index)
            same(rows[f"component_{measure}"], expected)
            same(rows[measure].iloc[0], expected.sum())


@each_case
def test_what_if(seed, changes, days):
    fund, market, portfolio = drawn(seed, changes)
    _, lines = twin.random_fund(seed, changes)
    trades = {"all": lines, "last": lines.tail(1).dropna(axis=1)}
    table = tailjax.what_if(market, trades, P, "historical", portfolio=portfolio, days=days)
    all_ok(table)
    assert len(table) == len(trades) * len(fund.portfolios)
    for row in table.itertuples():
        held = fund.held(row.series)
        after = fund.forecast(held + fund.lines_of(trades[row.trade]), P, days)
        change = after - fund.forecast(held, P, days)
        same([row.VaR, row.ES, row.VaR_change, row.ES_change], [*after, *change])


@each_seed
def test_a_trade_in_a_held_stock_is_in_that_stocks_currency(seed):
    fund, market, portfolio = drawn(seed)
    sale = twin.changed(fund.held("West")[0], quantity=-700)
    table = tailjax.what_if(market, {"x": {sale.asset: -700}}, P, "historical", portfolio=portfolio)
    same(table[["VaR", "ES"]], [fund.forecast([*fund.held(x), sale], P) for x in fund.portfolios])


@each_joint_case
def test_explain(seed, changes, days):
    fund, market, portfolio = drawn(seed, changes)
    since = max(x for x in fund.calendar(fund.lines) if x < twin.ROWS - 60)
    then = fund.until(since)
    how = {"portfolio": portfolio, "since": fund.dates[since], "days": days}
    table = tailjax.explain(market, P, "historical", **how)

    def var(lines, valued_at, history):
        """The VaR of lines that are valued at one row, on the moves up to another."""
        aged = replace(fund, spacing=365 * fund.until(history).ageing)
        losses = aged.history(lines, row=valued_at).sum(axis=1).droplevel(["start", "first"])
        return days**0.5 * twin.risk(losses[: fund.dates[history]], P)[0]

    for name, row in zip(fund.portfolios, table.itertuples(), strict=True):
        old, new = fund.held(name, since), fund.held(name)
        # A bond keeps the spread and the place on its curve that the whole data gives it.
        held_then = [twin.changed(x, last_day=then.dates[-1].date()) for x in old]
        before, _ = then.forecast(held_then, P, days)
        steps = [before, var(old, -1, since), var(new, -1, since), var(new, -1, -1)]
        same([row.VaR_before, row.VaR, row.VaR_change], [steps[0], steps[3], steps[3] - steps[0]])
        same([row.prices, row.trades, row.volatility + row.correlation + row.other], np.diff(steps))


@each_joint_case
def test_aggregate(seed, changes, days):
    fund, market, portfolio = drawn(seed, changes)
    table = tailjax.aggregate(market, P, "historical", portfolio=portfolio, days=days)
    names = [*fund.portfolios, None]
    expected = np.array([fund.forecast(fund.held(x), P, days) for x in names])
    all_ok(table)
    same(table[["VaR", "ES"]], expected)
    same(table["value"], [net_value(fund, x) for x in names])
    same(table[["component_VaR", "component_ES"]].iloc[:-1].sum(), expected[-1])
    same(table["diversification"].iloc[-1], expected[:-1, 0].sum() - expected[-1, 0])


def check_limits(seed, changes, days, amounts, **how):
    """Set limits just above and just below the `amounts`, which are by portfolio and measure."""
    _, market, portfolio = drawn(seed, changes)
    limits = pd.DataFrame(list(amounts), columns=["portfolio", "measure"]).assign(p=P, days=days)
    margins = np.resize([0.99, 1.01, 1.01, 0.99, 1.01], len(limits))
    limits["limit"] = margins * np.abs(list(amounts.values()))
    table = tailjax.limits(market, limits, portfolio=portfolio, method="historical", **how)
    all_ok(table)
    assert len(table) == len(amounts)
    for row in table.itertuples():
        amount = amounts[row.portfolio, row.measure]
        assert [row.amount, row.used] == pytest.approx([amount, amount / row.limit], rel=1e-9), row
        assert row.breached == (amount > row.limit)


@each_case
def test_limits(seed, changes, days):
    fund, _, _ = drawn(seed, changes)
    fall = {"prices": -0.1}
    amounts = {}
    for name in fund.portfolios:
        held = fund.held(name)
        amounts[name, "VaR"], amounts[name, "ES"] = fund.forecast(held, P, days)
        amounts[name, "VaR_share"] = amounts[name, "VaR"] / net_value(fund, name)
        amounts[name, "fall"] = fund.losses_to(held, fund.shocked(fall)).sum()
    check_limits(seed, changes, days, amounts, scenarios={"fall": fall})


@each_case
def test_limits_against_a_benchmark(seed, changes, days):
    fund, _, _ = drawn(seed, changes)
    stocks = fund.holdings.query("type == 'stock'").drop_duplicates("asset").head(2)
    weights = stocks[["asset", "currency"]].assign(weight=[0.7, 0.3])
    units = twin.lines_of(weights.assign(type="stock", quantity=1))
    amounts = {}
    for name in fund.portfolios:
        held, value = fund.held(name), net_value(fund, name)
        bought = [twin.changed(x, quantity=x.weight * value / fund.value(x)) for x in units]
        sold = [twin.changed(x, quantity=-x.quantity) for x in bought]
        var, _ = fund.forecast(held, P, days)
        amounts[name, "relative_VaR"] = var / fund.forecast(bought, P, days)[0]
        amounts[name, "active_VaR"] = fund.forecast(held + sold, P, days)[0]
    benchmark = Portfolio(weights, currency=fund.currency)
    check_limits(seed, changes, days, amounts, benchmark=benchmark)


def scenarios_of(fund):
    """Scenarios as `stress` takes them, and the levels that each leads to."""
    pair, other_pair = fund.tables["fx"].columns[:2]
    foreign = [x.currency.upper() for x in fund.held() if x.currency.upper() != fund.currency]
    stock = fund.held("West")[0]
    shocks = {
        "tables": {"prices": -0.2, "volatilities": 0.5, "yields": 0.01},
        "columns": {"INDEX": 0.1, "VOL_A": -0.3, "YIELD_A": 0.02, "YIELD_C": -0.005, pair: 0.05},
        "override": {"prices": -0.1, stock.asset: 0.15},
        "inverse pair": {other_pair[3:] + other_pair[:3]: 0.25},
        "currency": {foreign[0]: -0.15},
        "tag": {f"sector={stock.sector}": -0.3},
        "units": {"prices": "-20%", "YIELD_A": "+50%", "YIELD_B": "-25bp", "VOL_B": "+500bp"},
        "curve": {"GOV": "+100bp", "YIELD_C": "+40bp"},
        "spread by a ratio": {"CREDIT": "+100%"},
        "spread by a difference": {"CREDIT": 0.005},
        "bonds' values": {"sector=government": -0.1, "sector=Banks": "-5%"},
        "bonds' yields": {"sector=banks": "+100bp", "yields": "-10bp"},
    }
    scenarios = dict(shocks)
    levels = {name: fund.shocked(x) for name, x in shocks.items()}
    calendar = fund.calendar(fund.held())
    for name, start, end in (("day", *calendar[40:42]), ("months", calendar[9], calendar[-9])):
        scenarios[name] = (fund.dates[start], fund.dates[end])
        levels[name] = fund.moved(fund.levels[-1], start, end)
    return scenarios, levels


@pytest.mark.parametrize(("seed", "changes"), list(dict.fromkeys(x[:2] for x in CASES)))
def test_stress(seed, changes):
    fund, market, portfolio = drawn(seed, changes)
    scenarios, levels = scenarios_of(fund)
    expected = pd.DataFrame(
        (line.portfolio, name, line.type, loss)
        for name, after in levels.items()
        for line, loss in zip(fund.held(), fund.losses_to(fund.held(), after), strict=True)
    ).set_axis(["series", "scenario", "type", "loss"], axis=1)
    for by in (None, "type"):
        table = tailjax.stress(market, scenarios, portfolio=portfolio, by=by)
        keys = ["series", "scenario", by] if by else ["series", "scenario"]
        all_ok(table)
        sums = expected.groupby(keys)["loss"].sum()
        assert len(table) == len(sums)
        same(table["loss"], [sums[tuple(row)] for row in table[keys].to_numpy()])


@each_seed
def test_reached_is_the_share_of_the_gross_value_that_moves(seed):
    fund, market, _ = drawn(seed)
    holdings = fund.holdings.query("type in ['stock', 'bond', 'cash']")
    fund = replace(fund, holdings=holdings)
    scenarios, levels = scenarios_of(fund)
    table = tailjax.stress(market, scenarios, portfolio=Portfolio(holdings, currency=fund.currency))
    for row in table.itertuples():
        lines = fund.held(row.series)
        sizes = np.abs([fund.value(x) for x in lines])
        is_moved = np.abs(fund.losses_to(lines, levels[row.scenario])) > 1e-12 * sizes
        assert row.reached == pytest.approx(sizes[is_moved].sum() / sizes.sum()), row


@each_seed
def test_shocks_of_currencies_hold_together_in_any_order(seed):
    fund, market, _ = drawn(seed)
    first, second, third, fourth = (x for x in twin.DOLLARS if x != fund.currency)
    codes = [first, second, third, fourth]
    cash = pd.DataFrame({"asset": codes, "currency": codes, "type": "cash", "value": 1.0})
    shocks = {first: -0.1, second + first: 0.2, fund.currency + third: 0.25, fourth: 0.05}
    scenarios = {str(order): dict(order) for order in permutations(shocks.items())}
    expected = dict.fromkeys(scenarios, (0.9, 0.9 * 1.2, 0.8, 1.05))
    scenarios["contradicted"] = shocks | {third: 0.5}
    expected["contradicted"] = (0.9, 0.9 * 1.2, 1.5, 1.05)
    portfolio = Portfolio(cash, currency=fund.currency)
    table = tailjax.stress(market, scenarios, portfolio=portfolio, by="asset")
    worth = 1 - table.pivot(index="scenario", columns="asset", values="loss")
    same(worth.loc[list(expected), codes], list(expected.values()))


def test_a_tag_is_that_of_the_latest_statement():
    fund, market, _ = drawn(0)
    statements = {
        "portfolio": "North",
        "date": fund.dates[[0, 200, 200]],
        "asset": ["ASH", "ASH", "ELM"],
        "sector": ["banks", "energy", "banks"],
        "quantity": 1,
    }
    portfolio = Portfolio(pd.DataFrame(statements))
    table = tailjax.stress(market, {"fall": {"sector=banks": -0.1}}, portfolio=portfolio)
    same(table["loss"], [0.1 * fund.levels[-1]["ELM"]])


@each_case
def test_worst_periods(seed, changes, days):
    fund, market, portfolio = drawn(seed, changes)
    expected = []
    for name in fund.portfolios:
        losses = fund.history(fund.held(name), days).sum(axis=1).sort_values(ascending=False)
        taken = []
        for (start, _, end), loss in losses.items():
            if len(taken) < 4 and all(end <= x[0] or start >= x[1] for x in taken):
                taken.append((start, end, loss))
        expected += taken
    starts, ends, losses = map(list, zip(*expected, strict=True))
    table = tailjax.worst_periods(market, portfolio=portfolio, days=days, count=4)
    all_ok(table)
    same(table["loss"], losses)
    assert table["start"].tolist() == starts
    assert table["end"].tolist() == ends


@each_undated_case
def test_worst_year(seed, days):
    fund, market, portfolio = drawn(seed)
    table = tailjax.worst_year(market, P, portfolio=portfolio, days=days)
    all_ok(table)
    periods = 250 - days + 1  # those that lie within 250 rows
    for name, row in zip(fund.portfolios, table.itertuples(), strict=True):
        losses = fund.realized(name, days)
        years = [losses.iloc[x : x + periods] for x in range(len(losses) - periods + 1)]
        risks = {year.index[0]: twin.risk(year, P) for year in years}
        same([row.VaR, row.ES], risks[row.start])
        # Only every fifth start is tried, so one of any five in a row is no worse than the answer.
        shortfalls = pd.Series([x[1] for x in risks.values()])
        assert shortfalls.rolling(5).min().max() / row.ES < 1 + 1e-9


@each_joint_case
def test_reverse_stress_loses_what_was_asked(seed, changes, days):
    fund, market, portfolio = drawn(seed, changes)
    loss = 1e5 * fund.rate("USD", fund.levels[-1])
    table = tailjax.reverse_stress(market, loss, portfolio=portfolio, days=days)
    all_ok(table)
    for name in fund.portfolios:
        rows = table[table["series"] == name]
        shocks = dict(zip(rows["factor"].str.removesuffix(" (fx)"), rows["move"], strict=True))
        same(fund.losses_to(fund.held(name), fund.shocked(shocks)).sum(), loss, rtol=1e-6)


@each_seed
def test_the_best_hedge_of_a_portfolio_with_its_own_parts_is_to_sell_them(seed):
    fund, market, _ = drawn(seed)
    holdings = fund.holdings.query("portfolio == 'North'").drop(columns="portfolio")
    is_option = holdings["type"].isin(["call", "put"])
    parts = {
        "half the options": holdings[is_option].eval("quantity = quantity / 2"),
        "twice the rest": holdings[~is_option].eval("quantity = 2 * quantity"),
    }
    portfolio = Portfolio(holdings, currency=fund.currency)
    best = tailjax.optimize(market, P, portfolio=portfolio, assets=parts)
    same(best.weights[list(parts)], [[-2, -0.5]], rtol=1e-3)
    assert abs(best.risk["ES"].item()) < 1e-3 * fund.forecast(fund.held("North"), P)[1]
