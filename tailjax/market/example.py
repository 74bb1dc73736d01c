"""The bundled example data."""

from importlib.resources import as_file, files

import pandas as pd

from tailjax.market.reading import read


def example_prices() -> pd.DataFrame:
    """The daily price in euros of ten floating currencies, from 1999.

    Source: the European Central Bank's euro foreign exchange reference rates, which the ECB
    offers free of charge. The bundled file holds them as published, in units of each currency
    for one euro; these prices are their reciprocals.

    Example:
        >>> tailjax.example_prices().shape[1]
        10
    """
    with as_file(files("tailjax.market") / "ecb_rates.csv.gz") as path:
        return 1 / read(path)
