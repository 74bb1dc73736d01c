import io

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.portfolio.example import contents


@pytest.fixture
def book():
    """Makes the prices of a clean book: assets that share a market, with t(5) days."""

    def make(seed, rows=1200, assets="ABCD"):
        rng = np.random.default_rng(seed)
        moves = rng.standard_t(5, (rows, len(assets))) + rng.standard_t(5, (rows, 1))
        days = pd.bdate_range("2015-01-01", periods=rows)
        return 100 * (1 + pd.DataFrame(0.006 * moves, days, list(assets))).cumprod()

    return make


@pytest.fixture(scope="session")
def market():
    return tailjax.example_fund()[0]


@pytest.fixture
def holdings():
    return pd.read_csv(io.BytesIO(contents()["holdings.csv"]))
