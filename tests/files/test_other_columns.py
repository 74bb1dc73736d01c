"""Columns that are not what they seem: row numbers, payments, and a Dask frame's index."""

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.files.frames.foreign import as_pandas

DATES = pd.bdate_range("2024-01-01", periods=60, name="Date")
RETURNS = 0.004 * np.random.default_rng(1).standard_t(5, 60)
PAID = np.where(np.arange(60) % 20 == 9, 8_000.0, 0) - np.where(np.arange(60) % 15 == 14, 5_000, 0)


@pytest.fixture
def account():
    values = [1e5]
    for change, paid in zip(RETURNS[1:], PAID[1:], strict=True):
        values.append(values[-1] * (1 + change) + paid)
    return pd.DataFrame({"Ending Value": values}, DATES)


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    "flows",
    [
        {"Deposits": PAID.clip(0), "Withdrawals": -PAID.clip(max=0)},
        {"Deposits": PAID.clip(0), "Withdrawals": PAID.clip(max=0)},
        {"Deposits/Withdrawals": np.where(PAID, PAID, np.nan)},
        {"Net cash flow (USD)": -PAID},
    ],
)
def test_payments_are_no_returns(file, account, flows, long):
    table = account.assign(**flows).iloc[::-1]
    if long:
        table = pd.concat([table.assign(Account="a"), (2 * table).assign(Account="b")])
    with pytest.warns(tailjax.TailjaxWarning, match="taken out of 'Ending Value'"):
        found = tailjax.read(file(table.to_csv()))
    assert list(found) == (["a", "b"] if long else ["Ending Value"])
    np.testing.assert_allclose(found.iloc[:, -1].pct_change()[1:], RETURNS[1:], atol=1e-12)
    assert found.iloc[-1, 0] == pytest.approx(account.iloc[-1, 0])


def test_a_payment_on_a_day_without_a_value_counts_on_the_next(file, account):
    account.iloc[9] = np.nan
    with pytest.warns(tailjax.TailjaxWarning, match="payments"):
        found = tailjax.read(file(account.assign(Flow=PAID).to_csv()), column="ending value")
    growth = found.iloc[10, 0] / found.iloc[8, 0]
    assert growth == pytest.approx(np.prod(1 + RETURNS[9:11]), abs=1e-3)


def test_a_price_per_share_and_a_series_named_like_a_payment_stay(file):
    price = pd.DataFrame({"NAV": 10 * np.cumprod(1 + RETURNS)}, DATES)
    np.testing.assert_allclose(tailjax.read(file(price.assign(Flows=PAID).to_csv())), price)
    both = price.assign(FLOW=price["NAV"] / 50)
    np.testing.assert_allclose(tailjax.read(file(both.to_csv())), both)


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("X", np.arange(1, 61)),
        ("anything", np.arange(60)[::-1]),
        ("X.1", np.arange(400, 520, 2)),
        ("Unnamed: 0", np.random.default_rng(0).permutation(60) + 7),
    ],
)
def test_a_column_of_row_numbers_is_no_series_unless_it_is_asked_for(file, name, numbers):
    steel = np.cumsum(np.sign(RETURNS)) + 40  # whole numbers too, but they repeat
    table = pd.DataFrame(
        {name: numbers, "Date": DATES, "Index": steel, "7203": 100 + np.arange(60)}
    )
    assert list(tailjax.read(file(table.to_csv()))) == ["Index", "7203"]
    assert list(tailjax.read(file(table.to_csv()), column=name)) == [name]


def test_a_dask_frame_keeps_its_dates():
    dask = pytest.importorskip("dask.dataframe")
    frame = pd.DataFrame({"A": RETURNS, "B": -RETURNS}, DATES)
    for given in (frame, frame.reset_index()):
        found = as_pandas(dask.from_pandas(given, npartitions=3))
        pd.testing.assert_frame_equal(found, frame, check_freq=False)
    assert as_pandas(dask.from_pandas(frame["A"], npartitions=3)).equals(frame["A"])
