"""Write the bundled fund's market. Every name and number in it is made up."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

DAYS = pd.bdate_range(end="2026-09-30", periods=1500, name="date")
# Each series' last level, its loading on the common shock, and its own daily volatility.
TABLES = {
    "prices": {
        "ALDER": (184.2, 1.2, 0.012),
        "BIRCH": (61.75, 0.7, 0.009),
        "RHINE": (96.4, 1.0, 0.011),
        "LOIRE": (42.18, 0.8, 0.010),
        "THAMES": (1246.0, 0.7, 0.009),
        "KUMO": (3580.0, 0.6, 0.013),
        "INDEX": (5200.0, 1.0, 0.001),
    },
    "rates": {
        "EURUSD": (1.12, 0.1, 0.004),
        "EURGBP": (0.86, -0.1, 0.003),
        "USDJPY": (146.0, 0.2, 0.005),
    },
    "volatilities": {"INDEX_VOL": (0.18, -3.0, 0.02)},
    "yields": {"EUR_5Y": (0.026, 0.01, 0.0004), "USD_10Y": (0.042, 0.015, 0.0005)},
}


def curve_and_spread(five_years, common):
    """A curve that twists about the five-year yield, and a spread that widens as stocks fall."""
    noise = np.random.default_rng(1).standard_t(6, (len(DAYS), 2)) / 1.5**0.5
    moves = np.column_stack([0.0002 * noise[:, 0], 0.012 * noise[:, 1] - 0.01 * common])
    moves[0] = 0
    paths = 100 * pd.DataFrame(moves, DAYS).ewm(alpha=0.01, adjust=False).mean()
    slope, spread = (paths - paths.iloc[-1]).T.to_numpy()
    curve = {"BUND_2Y": five_years - 0.004 - slope, "BUND_10Y": five_years + 0.003 + slope}
    return pd.DataFrame(curve | {"IG_SPREAD": 0.011 * np.exp(spread)})


def main(folder):
    rng, variance, common = np.random.default_rng(0), 1.0, []
    for shock in rng.standard_t(6, len(DAYS)) / 1.5**0.5:
        common.append(shock * variance**0.5)
        variance = 0.03 + (0.04 + 0.1 * (shock < 0)) * common[-1] ** 2 + 0.88 * variance
    for name, series in TABLES.items():
        last, loading, own = np.array(list(series.values())).T
        noise = rng.standard_t(6, (len(DAYS), len(series))) / 1.5**0.5
        moves = pd.DataFrame(0.009 * np.outer(common, loading) + own * noise, DAYS, list(series))
        paths = (moves - moves.mean()).cumsum()
        if name in ("volatilities", "yields"):  # which return to their means
            moves.iloc[0] = 0
            paths = 100 * moves.ewm(alpha=0.01, adjust=False).mean()
        paths -= paths.iloc[-1]
        levels = last + paths if name == "yields" else last * np.exp(paths)
        if name == "yields":
            levels = levels.join(curve_and_spread(levels["EUR_5Y"], np.array(common)))
        packing = {"method": "gzip", "mtime": 0}
        levels.to_csv(folder / f"{name}.csv.gz", float_format="%.6g", compression=packing)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "tailjax/portfolio/example"))
