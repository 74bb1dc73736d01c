import numpy as np
import pandas as pd
import pytest

import tailjax


@pytest.fixture
def prices(rng):
    values = 50 * np.exp(rng.normal(0, 0.01, 200).cumsum())
    return pd.Series(values.round(4), pd.bdate_range("2020-01-01", periods=200), name="A")


@pytest.mark.parametrize(
    ("rows", "factor", "message"),
    [
        (slice(50, 51), 100, r"'A' at 2020-03-11 jumps \d+-fold and comes back"),
        (slice(50, 90), 0.01, r"'A' at 2020-03-11 falls \d+-fold and comes back"),
        (slice(50, None), 100, r"'A' at 2020-03-11 jumps \d+-fold\."),
    ],
)
def test_a_change_of_unit_is_reported_and_kept(file, prices, rows, factor, message):
    prices.iloc[rows] *= factor
    with pytest.warns(tailjax.TailjaxWarning, match=message):
        np.testing.assert_allclose(tailjax.read(file(prices.to_csv()))["A"], prices)


@pytest.mark.parametrize("first", range(50, 55))
def test_a_stale_run_is_reported_and_kept(file, prices, first):
    prices.iloc[first : first + 16] = prices.iloc[first]
    prices.iloc[first + 5] = np.nan
    with pytest.warns(tailjax.TailjaxWarning, match=f"stale.*{prices.index[first]:%F} for 15 rows"):
        np.testing.assert_array_equal(tailjax.read(file(prices.to_csv()))["A"], prices)


def test_a_crash_and_claims_are_no_suspects(file, prices, rng):
    prices.iloc[50:] *= 0.05
    table = prices.to_frame().assign(claims=rng.pareto(0.7, 200))
    np.testing.assert_allclose(tailjax.read(file(table.to_csv())), table)


def test_a_mistyped_year_is_reported(file, prices):
    with pytest.warns(tailjax.TailjaxWarning, match="out of order at line 52.*2002-03-11"):
        tailjax.read(file(prices.to_csv().replace("2020-03-11", "2002-03-11")))


def test_a_marker_among_values_as_low_is_kept(file):
    with pytest.warns(tailjax.TailjaxWarning, match="-999 in 'pnl' at row 2"):
        table = tailjax.read(file("pnl,ret\n-1500,-60.5\n-999,-99.99\n800,1.5"))
    np.testing.assert_array_equal(table, [[-1500, -60.5], [-999, np.nan], [800, 1.5]])
