"""Each message names the cause and the cure."""

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import backtest, estimate, forecast

RETURNS = pd.DataFrame(
    np.random.default_rng(0).normal(0, 0.01, (60, 2)),
    pd.bdate_range("2020-01-01", periods=60),
    ["A", "B"],
)
PRICES = 50 * (1 + RETURNS).cumprod()
VAR = RETURNS * 0 + 0.02


def with_cell(frame, value):
    frame = frame.astype(object if isinstance(value, str) else float)
    frame.iloc[2, 1] = value
    return frame


@pytest.mark.parametrize(
    "call", [estimate, forecast, lambda data, p=0.01, **how: backtest(data, VAR, p, **how)]
)
@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (RETURNS, {"p": 0.99}, "write p=0.01"),
        (RETURNS, {"p": 97.5}, "write p=0.025"),
        (RETURNS, {"p": 5}, "write p=0.05"),
        (RETURNS, {"p": 0.5}, "between 0 and 0.5"),
        (RETURNS, {"p": 0}, "between 0 and 0.5"),
        (RETURNS, {"p": np.nan}, "between 0 and 0.5"),
        (RETURNS, {"p": "1%"}, "one number"),
        (RETURNS, {"kind": "price"}, "Did you mean 'prices'"),
        (RETURNS, {"log_returns": True}, 'need kind="prices"'),
        (PRICES, {}, 'looks like prices.*kind="prices"'),
        (1 + RETURNS, {}, "looks like prices"),
        (RETURNS.assign(B=PRICES["B"] / 100), {}, "'B' looks like prices"),
        (RETURNS, {"kind": "prices"}, 'above zero.*kind="returns"'),
        (with_cell(PRICES, 0), {"kind": "prices"}, "0.0 in column 'B', row 2020-01-03. Correct"),
        (with_cell(RETURNS, -np.inf), {}, "infinite value: -inf in column 'B', row 2020-01-03"),
        (with_cell(RETURNS, "oops"), {}, "column 'B'.*text: 'oops' in row 2020-01-03"),
        (RETURNS.astype(str), {}, "numbers as text"),
        (RETURNS > 0, {}, "boolean values"),
        (RETURNS.reset_index(names="day"), {}, r"set_index\('day'\)"),
        (RETURNS[:4].set_axis(RETURNS.index[[0, 1, 1, 2]]), {}, "duplicate dates: 2020-01-02"),
        (RETURNS[:2].set_axis(["2020-01-01"] * 2), {}, "duplicate dates"),
        (RETURNS.iloc[::-1], {}, "oldest to newest.*sort_index"),
        (RETURNS.set_axis(["A", "A"], axis=1), {}, "repeats the column 'A'"),
        (RETURNS.iloc[:0], {}, "empty"),
        (np.zeros((2, 2, 2)), {}, "a column for each series"),
        ("prices.csv", {}, "tailjax.read"),
        (RETURNS, {"weights": {"A": 1, "Z": 0}}, "unknown assets: 'Z'.*'A', 'B'"),
        (RETURNS, {"weights": pd.DataFrame({"x": {"A": 1, "B": 1}})}, "transpose"),
        (RETURNS, {"weights": [1, 2, 3]}, "3 values.*2 assets"),
        (RETURNS, {"weights": [1, np.nan]}, "weight is missing.*Write 0"),
    ],
)
def test_shared_checks(call, data, options, message):
    with pytest.raises(tailjax.InputError, match=message):
        call(data, **options)


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (estimate, {"method": "gdp"}, "unknown method 'gdp'. Choose one of .*hill"),
        (estimate, {"method": []}, "empty list"),
        (estimate, {"method": "hill", "options": {"tau": 1}}, "no option 'tau'. Choose from rule"),
        (estimate, {"method": "hill", "options": {"rule": "dk"}}, "unknown rule 'dk'"),
        (estimate, {"method": "reduced_bias", "options": {"tau": "x"}}, "tau must be a number"),
        (estimate, {"method": "acer", "options": {"order": 1.5}}, "order must be a whole"),
        (estimate, {"horizon": 0.1}, "above 1"),
        (estimate, {"bootstrap": 5}, "too few"),
        (estimate, {"bootstrap": 50, "seed": -1}, "seed must be"),
        (estimate, {"options": "tau=1"}, "options must be a dict"),
        (estimate, {"block": 5}, "Add bootstrap"),
        (estimate, {"k": 0.1}, "whole number"),
        (estimate, {"confidence": 95}, "confidence=0.95"),
        (forecast, {"method": "gpd"}, "unknown method 'gpd'. Choose one of .*caviar"),
        (forecast, {"model": "garch"}, "unknown model"),
        (forecast, {"train": 61}, "up to the data's 60"),
        (forecast, {"train": 0.5}, "whole number"),
        (forecast, {"train": "1999-01-01"}, "before the data begins"),
        (forecast, {"train": "02/03/2020"}, "like 2019-12-31"),
        (forecast, {"refit": 5}, "refit needs train"),
        (backtest, {"p": 0.01, "VaR": -VAR}, "change its sign"),
        (backtest, {"p": 0.01, "VaR": VAR * np.nan}, "no forecast"),
        (backtest, {"p": 0.01, "VaR": VAR.add_prefix("x")}, "unknown series: 'xA'"),
        (backtest, {"p": 0.01, "VaR": VAR.reset_index(drop=True)}, "no row in common"),
        (backtest, {"p": 0.01, "VaR": VAR.to_numpy()[1:]}, r"shape \(59, 2\)"),
    ],
)
def test_own_checks(call, options, message):
    with pytest.raises(tailjax.InputError, match=message):
        call(RETURNS, **options)
