"""The losses of the user's series or portfolios, worked out one chunk at a time."""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._choices import choice
from tailjax.errors import InputError
from tailjax.inputs import kinds, prices
from tailjax.inputs.dates import dates_of, require_time_order
from tailjax.inputs.frames import Floats, as_frame
from tailjax.inputs.labels import show_some
from tailjax.inputs.notices import warn
from tailjax.inputs.weights import match
from tailjax.numerics.status import Status

_STALE_ROWS = 20


class Losses:
    """Checked data. Its rows stay those of the input, so the first row of prices has no loss."""

    days = 1  # the rows that each loss spans

    def __init__(
        self,
        data: Any,
        kind: str,
        weights: Any,
        log_returns: bool,
        *,
        needs_time_order: bool = True,
    ) -> None:
        self._kind, self._log = choice(kind, kinds.KINDS, "kind"), log_returns
        if log_returns and kind != "prices":
            raise InputError(
                'log returns are worked out from prices, so they need kind="prices". '
                "Returns are used as they are."
            )
        frame = as_frame(data, "the data")
        self.index, self.dates = frame.index, dates_of(frame.index)
        # Several claims may fall on one day.
        if self.dates is not None and (needs_time_order or kind != "losses"):
            require_time_order(self.dates)
        if kind == "returns":
            kinds.require_returns(frame)
        self._values: Floats = frame.to_numpy().T
        if kind == "prices":
            kinds.require_prices(frame)
            self._prices, self._clock = self._values, prices.Clock.of(self.dates, len(frame))
            self._values = prices.asset_returns(self._prices, self._clock)
            self._report_long_gaps(frame.columns)

        self.names, self._weights = frame.columns, None
        self.weights: pd.DataFrame | None = None
        self.is_one_series = weights is None and np.ndim(data) == 1
        if weights is not None:
            self.weights = match(weights, frame.columns)
            self.names, self._weights = self.weights.index, self.weights.to_numpy()
            missing = np.isnan(self._prices if kind == "prices" else self._values)
            self._gappy = missing.any(axis=1)
            self._missing = missing[self._gappy].astype(np.float32)
            self._no_return = np.isnan(self._values[0])
            self._values = np.ascontiguousarray(np.nan_to_num(self._values))

    def __len__(self) -> int:
        return len(self.names)

    def of_series(self, series: slice) -> "Losses":
        part = copy(self)
        part.names = self.names[series]
        if self.weights is None:
            part._values = self._values[series]
        else:
            part.weights = self.weights.iloc[series]
            part._weights = part.weights.to_numpy()
        return part

    def _own_fields(self) -> set[str]:
        return {"names", "_values"} if self.weights is None else {"names", "weights", "_weights"}

    def own(self) -> dict[str, Any]:
        """What differs from one run of the series to another."""
        return {name: vars(self)[name] for name in self._own_fields()}

    def shared(self) -> dict[str, Any]:
        """The rest, which a cluster is sent only once."""
        return {name: x for name, x in vars(self).items() if name not in self._own_fields()}

    @classmethod
    def rebuilt(cls, shared: dict[str, Any], own: dict[str, Any]) -> "Losses":
        losses = cls.__new__(cls)
        vars(losses).update(shared | own)
        return losses

    @property
    def row_labels(self) -> pd.Index:
        """The series' names, for a table with a row for each."""
        return self.names.to_flat_index().rename("series")

    def marked_if_stale(self, status: NDArray[Any]) -> NDArray[Any]:
        """Each series' status for tomorrow: stale in place of ok, if it has ended."""
        return np.where((status == Status.OK) & self._stale(), Status.STALE, status)

    def _stale(self) -> NDArray[np.bool_]:
        """The dated series that ended well before the last row, or that hold an asset that did.

        Without dates, a run of NaN at the end is only padding.
        """
        rows = slice(-_STALE_ROWS, None)
        if self.dates is None:
            return np.zeros(len(self), bool)
        if self._weights is None:
            return np.asarray(np.isnan(self._values[:, rows]).all(axis=1))
        absent = np.flatnonzero(self._gappy)[self._missing[:, rows].all(axis=1)]
        return np.asarray(self._weights[:, absent].any(axis=1))

    def chunk(self, series: slice) -> Floats:
        """A row of losses for each of these series."""
        values = (
            self._values[series]
            if self._weights is None
            else self._portfolios(self._weights[series])
        )
        if self._log:
            # A leveraged portfolio that loses everything has an infinite log loss.
            with np.errstate(divide="ignore"):
                values = np.log1p(np.maximum(values, -1))
        return values if self._kind == "losses" else 0.0 - values

    def _portfolios(self, weights: Floats) -> Floats:
        """Rebalanced to `weights` at each row, and missing wherever something held is."""
        values: Floats = weights @ self._values
        if not self._gappy.any():  # then only the first price and long gaps lack a return
            values[:, self._no_return] = np.nan
            return values
        complete = self._complete(weights)
        if self._kind == "prices":
            prices.align_holidays(values, weights, self._prices, complete, self._clock)
        else:
            values[~complete] = np.nan
        return values

    def in_weights(self, series: slice, slopes: Floats) -> Floats:
        """Slopes in each portfolio's daily losses, on the last axis, as slopes in its weights.

        NaN for an asset that is not held and lacks the return of a day that matters.
        """
        assert self._weights is not None
        result: Floats = slopes @ self._values.T
        if self._gappy.any() and self._kind == "prices":
            complete = self._complete(self._weights[series])
            result = prices.slopes_across_holidays(slopes, self._prices, complete, self._clock)
        elif self._gappy.any():
            lacking = (slopes != 0).astype(np.float32) @ self._missing.T > 0
            result[..., self._gappy] = np.where(lacking, np.nan, result[..., self._gappy])
        return result if self._kind == "losses" else -result

    def _complete(self, weights: Floats) -> NDArray[np.bool_]:
        """For each portfolio and row, whether everything that it holds has a value."""
        return np.asarray((weights[:, self._gappy] != 0).astype(np.float32) @ self._missing == 0)

    def _report_long_gaps(self, assets: pd.Index) -> None:
        possible = np.count_nonzero(~np.isnan(self._prices), axis=1) - 1
        lost = np.maximum(possible - np.count_nonzero(~np.isnan(self._values), axis=1), 0)
        if lost.any():
            unit = "rows" if self.dates is None else "days"
            warn(
                f"no return is taken across a gap of more than {self._clock.longest:g} {unit}: "
                f"{lost.sum():,} left out, in {show_some(assets[lost > 0])}."
            )
