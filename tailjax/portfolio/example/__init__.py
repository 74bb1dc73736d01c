"""A small fund and its market, all made up."""

import gzip
from importlib.resources import files
from pathlib import Path

from tailjax.market.market import Market
from tailjax.portfolio.portfolio import Portfolio

_FOLDER = Path(str(files(__name__)))
_TABLES = {"prices": "prices", "fx": "rates", "yields": "yields", "volatilities": "volatilities"}


def example_fund() -> tuple[Market, Portfolio]:
    """A made-up market, and two portfolios in euros of stocks, futures, bonds, options and cash.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> market
        Market of 1,500 rows: 7 prices, 3 fx, 5 yields, 1 volatilities
    """
    paths = {table: _FOLDER / f"{name}.csv.gz" for table, name in _TABLES.items()}
    market = Market(
        paths["prices"], fx=paths["fx"], yields=paths["yields"], volatilities=paths["volatilities"]
    )
    return market, Portfolio(_FOLDER / "holdings.csv", currency="EUR")


def contents() -> dict[str, bytes]:
    """The same as files, by their names."""
    packed = {f"{x}.csv": (_FOLDER / f"{x}.csv.gz").read_bytes() for x in _TABLES.values()}
    texts = {name: gzip.decompress(x) for name, x in packed.items()}
    return texts | {
        x.name: x.read_bytes() for x in [*sorted(_FOLDER.glob("*.csv")), _FOLDER / "tailjax.toml"]
    }
