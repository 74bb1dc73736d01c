"""The ways in which a backtest fails, as the report and the terminal put them."""

from typing import Any

import pandas as pd

LEVEL = 0.01  # of each test
TESTS = ["kupiec_mc_p", "dq_mc_p", "es_p"]


def rejections(tests: pd.DataFrame, p: Any) -> pd.DataFrame:
    """A column for each way to fail. A backtest that is not ok fails in none."""
    count, timing, size = (x <= LEVEL for _, x in tests.reindex(columns=TESTS).items())
    many = tests["hits"] > tests["n"] * p
    ways = {
        "too many hits": (count & many) | (tests["traffic_light"] == "red"),
        "too few hits": count & ~many,
        "hits predictable": timing,
        "ES too low": size,
    }
    return pd.DataFrame({way: x & (tests["status"] == "ok") for way, x in ways.items()})
