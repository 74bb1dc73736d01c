"""Losses under the joint model's scenarios, which are made once for the whole market."""

from dataclasses import dataclass
from functools import cached_property
from threading import RLock
from weakref import WeakKeyDictionary

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tailjax._compiling import cached
from tailjax.files.frames.floats import Floats, Rows
from tailjax.market.moves import Moves
from tailjax.numerics.namespaces import Values
from tailjax.portfolio.holdings import Holdings
from tailjax.portfolio.losses import Losses
from tailjax.portfolio.portfolio_losses import PortfolioLosses
from tailjax.portfolio.pricing import Pricing
from tailjax.scenarios import joint

LEAST_ROWS = 50
_BUSY = 0.3  # of the series that had a move within a week. With fewer, a row is a holiday.
_MOST_INSTRUMENTS = 2000  # for which the mean products of their losses are worked out at once
_KEPT: WeakKeyDictionary[Moves, dict[tuple[int, int], "Scenarios"]] = WeakKeyDictionary()
_FILLING = RLock()
_CONSTANTS = joint.Constants()


@cached()
def _past(moves: Values) -> joint.Past:
    return joint.past(moves, _CONSTANTS)


@cached()
def _drawn(history: joint.Past) -> joint.Shocks:
    return joint.drawn(history, _CONSTANTS)


@cached(2)
def _lost(history: joint.Past, shocks: joint.Shocks, days: int, additive: Values) -> jax.Array:
    return -joint.moved(history, shocks, days, additive, _CONSTANTS).T


def _window(moves: Moves, first: int, stop: int) -> Floats:
    """As fractions, with NaN in front up to a length that many share."""
    losses = moves.losses[:, max(first, stop - joint.MOST_DAYS) : stop]
    present = np.count_nonzero(~np.isnan(losses), axis=0)
    busy = present >= _BUSY * sliding_window_view(np.pad(present, (6, 0)), 7).max(axis=1)
    window = np.full((-(-losses.shape[1] // 512) * 512, len(losses)), np.nan)
    window[len(window) - busy.sum() :] = losses[:, busy].T / -np.where(
        np.isinf(moves.capital), 1, moves.capital
    )
    return window


def shocks(moves: Moves, first: int, stop: int) -> joint.Shocks:
    with jax.enable_x64(True):
        found: joint.Shocks = _drawn(_past(_window(moves, first, stop)))
    return found


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Each risk factor's loss in each scenario. It is NaN for one with too few days."""

    lost: Floats

    @classmethod
    def after(
        cls, moves: Moves, first: int, stop: int, days: int, drawn: joint.Shocks | None = None
    ) -> "Scenarios":
        """From these rows. With shocks that were `drawn` earlier, only the volatilities are new."""
        window, additive = _window(moves, first, stop), np.isinf(moves.capital)
        with jax.enable_x64(True):
            history = _past(window)
            lost = np.array(
                _lost(history, _drawn(history) if drawn is None else drawn, days, additive)
            )
        np.minimum(lost, 1 - 1e-9, out=lost, where=~additive[:, None])
        lost *= np.where(additive, 1, moves.capital)[:, None]
        counts = np.count_nonzero(~np.isnan(window), axis=0)
        lost[(counts < joint.LEAST_DAYS) | (counts.max() < LEAST_ROWS)] = np.nan
        return cls(lost)

    @classmethod
    def tomorrows(cls, moves: Moves, days: int, first: int = 0) -> "Scenarios":
        """Kept, so that all batches of a job share them."""
        with _FILLING:
            if (first, days) not in (kept := _KEPT.setdefault(moves, {})):
                kept[first, days] = cls.after(moves, first, moves.losses.shape[1], days)
            return kept[first, days]

    def of_instruments(self, pricing: Pricing, instruments: Rows, at: Rows | None = None) -> Floats:
        return pricing.ones(instruments, self.lost.__getitem__, at)

    def of_holdings(self, pricing: Pricing, held: Holdings, at: Rows | None = None) -> Floats:
        instruments, held = held.narrowed()
        return _times(held, self.of_instruments(pricing, instruments, at))

    def of(self, losses: Losses, periods: Rows, at: Rows | None = None) -> Floats:
        """A row for each period. `at` has the one row that all are valued at, unless today."""
        if isinstance(losses, PortfolioLosses):
            held = losses.in_units(periods, None if at is None else at.repeat(len(periods)))
            lost = self.of_holdings(losses.pricing, held, at)
        else:
            lost = self.lost[losses.places[periods]]
        return -np.log1p(-np.minimum(lost, 1 - 1e-12)) if losses.log else lost

    @cached_property
    def _products(self) -> dict[Pricing, Floats]:
        return {}

    def shares(self, losses: PortfolioLosses, held: Holdings) -> Floats:
        """For each entry, the share of its portfolio's risk that one of its units has.

        It is that of the variance, which all scenarios bear on, so it is steady. Where options are
        held, it is that of the losses' third moment above 0, so that bought ones get their due.
        """
        pricing = losses.pricing
        if pricing.linear.all() and pricing.edges[-1] <= _MOST_INSTRUMENTS:
            with _FILLING:
                if pricing not in self._products:
                    ones = self.of_instruments(pricing, np.arange(pricing.edges[-1]))
                    self._products[pricing] = ones @ ones.T
            products = self._products[pricing]
            parts = held.times(np.nan_to_num(products))[held.period, held.instrument]
            parts[np.isnan(products.diagonal())[held.instrument]] = np.nan
        else:
            instruments, own = held.narrowed()
            lost = _times(own, ones := self.of_instruments(pricing, instruments))
            curved = held.any(~pricing.linear[held.instrument] & (held.amount != 0))
            lost[curved] = np.maximum(lost[curved], 0) ** 2
            parts = own.transposed(ones, lost[:, None])[:, 0]
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(
                parts / held.sums(np.where(held.amount == 0, 0, parts * held.amount))[held.period]
            )


def _times(held: Holdings, ones: Floats) -> Floats:
    """What is not held may be NaN."""
    if not (lacking := ~np.isfinite(ones.sum(axis=1))).any():
        return held.times(ones)
    product = held.times(np.where(lacking[:, None], 0, ones))
    product[held.any(lacking[held.instrument] & (held.amount != 0))] = np.nan
    return product
