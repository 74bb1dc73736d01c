"""Portfolio weights, matched to the data's assets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.inputs.frames import as_frame
from tailjax.inputs.labels import first_cell, show_some


def match(weights: Any, assets: pd.Index) -> pd.DataFrame:
    """A row for each portfolio and a column for each of `assets`; one left out has weight 0."""
    frame = as_frame(_labelled(weights, assets), "weights")
    unknown = frame.columns.difference(assets, sort=False)
    if len(unknown):
        turned = frame.index.isin(assets).all() and not isinstance(frame.index, pd.RangeIndex)
        cure = (
            "Its rows name the assets: transpose it, so that each row is a portfolio."
            if turned
            else f"Use the data's column names: {show_some(assets, 10)}."
        )
        raise InputError(f"weights name unknown assets: {show_some(unknown)}. {cure}")
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()].unique()
        raise InputError(f"weights repeat the portfolio {show_some(repeated)}. Rename or drop one.")
    if (missing := np.isnan(frame.to_numpy())).any():
        raise InputError(
            f"a weight is missing: {first_cell(frame, missing)}. Write 0 for an asset not held."
        )
    return frame.reindex(columns=assets, fill_value=0.0)


def _labelled(weights: Any, assets: pd.Index) -> Any:
    if isinstance(weights, pd.DataFrame):
        return weights
    if isinstance(weights, Mapping):
        if weights and all(isinstance(row, Mapping) for row in weights.values()):
            held = dict.fromkeys((asset for row in weights.values() for asset in row), 0.0)
            return pd.DataFrame([held | dict(row) for row in weights.values()], list(weights))
        weights = pd.Series(weights)
    if isinstance(weights, pd.Series):
        return weights.to_frame("portfolio" if weights.name is None else weights.name).T
    frame = as_frame(weights, "weights")
    if np.ndim(weights) == 1:
        frame = frame.set_axis(["portfolio"], axis=1).T
    if frame.shape[1] != len(assets):
        raise InputError(
            f"weights has {frame.shape[1]:,} values for each portfolio, but the data has "
            f"{len(assets):,} assets. Give a row for each portfolio and a column for each asset."
        )
    return frame.set_axis(assets, axis=1)
