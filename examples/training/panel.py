"""The reference panel: daily returns in eight classes, from TAILJAX_REFERENCE_DATA/panel."""

import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd


@cache
def prices():
    """A frame for each class, on the union of its series' calendars."""
    paths = sorted(Path(os.environ.get("TAILJAX_REFERENCE_DATA", ""), "panel").glob("*.csv.gz"))
    if not paths:
        sys.exit("Set TAILJAX_REFERENCE_DATA to a folder with panel/CLASS.csv.gz files of prices.")
    return {x.name.split(".")[0]: pd.read_csv(x, index_col=0, parse_dates=True) for x in paths}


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
