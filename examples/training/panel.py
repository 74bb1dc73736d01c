"""The reference data, from TAILJAX_REFERENCE_DATA: a panel of closes in eight classes, and bars."""

import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

_EXCHANGES = {
    "stocks-london": "L",
    "stocks-hong-kong": "HK",
    "stocks-europe": "AS|BR|DE|HE|MC|MI|PA",
    "stocks-depositary": "US",
}


@cache
def prices():
    """A frame for each class, on the union of its series' calendars."""
    paths = sorted(Path(os.environ.get("TAILJAX_REFERENCE_DATA", ""), "panel").glob("*.csv.gz"))
    if not paths:
        sys.exit("Set TAILJAX_REFERENCE_DATA to a folder with panel/CLASS.csv.gz files of prices.")
    return {x.name.split(".")[0]: pd.read_csv(x, index_col=0, parse_dates=True) for x in paths}


@cache
def bars(folder):
    """The frames of "ohlc" or "ohlc-abroad", by the names of their files."""
    paths = sorted(Path(os.environ.get("TAILJAX_REFERENCE_DATA", ""), folder).glob("*.csv.gz"))
    if not paths:
        sys.exit(f"Set TAILJAX_REFERENCE_DATA to a folder with {folder}/FIELD.csv.gz files.")
    return {x.name.split(".")[0]: pd.read_csv(x, index_col=0, parse_dates=True) for x in paths}


def markets(without=()):
    """The closes that training may see, by market. No stock of China or Brazil is among them."""
    frames = dict(prices())
    world = frames.pop("stocks-world")
    frames |= {name: world.filter(regex=rf"\.({x})$") for name, x in _EXCHANGES.items()}
    frames["stocks-india"] = bars("ohlc-abroad")["close"].filter(like="IN:")
    return {name: x.dropna(how="all") for name, x in frames.items() if name not in without}


def returns(frame):
    """Each column's simple returns, on its own calendar."""
    return [frame[name].dropna().pct_change().dropna() for name in frame]


def portfolio(frame, rng, size, short):
    """The returns of `size` random columns at fixed random weights, on the days that all have."""
    chosen = frame.iloc[:, rng.choice(frame.shape[1], min(size, frame.shape[1]), replace=False)]
    weights = rng.dirichlet(np.ones(chosen.shape[1]))
    if short:
        weights[1::2] *= -weights[::2].sum() / weights[1::2].sum() * rng.uniform(0.5, 1.2)
    return chosen.dropna().pct_change().dropna() @ (weights / np.abs(weights).sum())


def log_losses(simple_returns):
    """Losses that add up over days."""
    return -np.log1p(np.maximum(np.asarray(simple_returns), -0.95))
