import pandas as pd
import pytest

import tailjax

PRICES = pd.DataFrame({"A": [10.0, 11], "B": [20.0, 21]}, pd.bdate_range("2024-01-01", periods=2))


def portfolios(other):
    lines = {"portfolio": ["Fund A", other], "asset": ["A", "B"], "quantity": [1, 2]}
    return list(tailjax.Portfolio(pd.DataFrame(lines)).valued(tailjax.Market(PRICES))["portfolio"])


@pytest.mark.parametrize("other", ["Fund A.", "Ｆｕｎｄ Ａ", "FUND-A*"])
def test_a_stray_mark_or_wide_letters_dont_split_a_portfolio(other):
    with pytest.warns(tailjax.TailjaxWarning, match="are one portfolio"):
        assert portfolios(other) == ["Fund A"] * 2


def test_a_sign_may_tell_two_portfolios_apart():
    assert portfolios("Fund A+") == ["Fund A", "Fund A+"]
