"""What holdings say, a line at a time, before they meet the market."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._types import Measure
from tailjax.files.frames.floats import Floats, Mask, Rows


class Stated(NamedTuple):
    """A column of values, prices or weights that checks quantities. NaN where it says nothing."""

    heading: str
    amount: Floats
    currency: str | None = None  # a code, "base" or "local", if the heading tells
    notional: bool = False
    as_quoted: bool = False  # prices of trades that may show a split, which the user has allowed


@dataclass(frozen=True, eq=False)
class Lines:
    """The arrays have an entry for each line.

    Attributes:
        owner: the place of its portfolio among `names`, as `asset` is a place among `assets`.
        measure: None for the amounts of `weights=`, which may be shares or money.
        dates: from when each is held, for holdings over time.
        traded: each amount adds to those before, and doesn't replace them.
        terms: type, currency, multiplier and what pricers read. A multiplier that is needed and
            was not given is NaN.
        splits: among trades, the lines whose amounts are the shares that a split adds.
        base: the currency that the holdings say they are valued in.
        local: values are in each line's own currency.
        as_of: the day on which the stated values held, if that is known.
        titled: the day that the file's title says it is of.
        by_value: among quantities, the lines that are values.
        said: for type and multiplier, the lines that the table gave one, and no default did.
        doubts: why no result can be trusted.
    """

    names: pd.Index
    owner: Rows
    assets: pd.Index
    asset: Rows
    amount: Floats
    measure: Measure | None
    dates: pd.DatetimeIndex | None = None
    traded: bool = False
    terms: pd.DataFrame = field(default_factory=pd.DataFrame)
    tags: pd.DataFrame = field(default_factory=pd.DataFrame)
    values: tuple[Stated, ...] = ()
    price: Stated | None = None
    weights: Stated | None = None
    splits: Mask | None = None
    base: str | None = None
    local: bool = False
    as_of: pd.DatetimeIndex | None = None
    titled: pd.Timestamp | None = None
    doubts: tuple[str, ...] = ()
    by_value: Mask | None = None
    said: dict[str, Mask] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.amount)

    @property
    def asset_names(self) -> NDArray[np.object_]:
        """The name of each line's asset."""
        return self.assets.to_flat_index().to_numpy(object)[self.asset]

    @property
    def has_stand_in(self) -> Mask:
        if "stand_in" not in self.terms:
            return np.zeros(len(self), bool)
        return np.asarray(self.terms["stand_in"].notna())

    def are_current(self) -> Mask:
        """The lines that make up the latest holdings, which those of older statements don't."""
        if self.dates is None or self.traded:
            return np.ones(len(self), bool)
        return np.asarray(self.dates == pd.Series(self.dates).groupby(self.owner).transform("max"))

    def term(self, name: str, default: object) -> pd.Series:
        if name in self.terms:
            return self.terms[name]
        if isinstance(default, str):
            return pd.Series(
                pd.Categorical.from_codes(np.zeros(len(self), np.int8), pd.Index([default]))
            )
        return pd.Series(np.full(len(self), default))

    def take(self, chosen: Mask) -> "Lines":
        def some(table: pd.DataFrame) -> pd.DataFrame:
            return table[chosen].reset_index(drop=True) if table.size else table

        owner, kept = pd.factorize(self.owner[chosen])
        return replace(
            self,
            names=self.names[kept],
            owner=owner,
            asset=self.asset[chosen],
            amount=self.amount[chosen],
            dates=None if self.dates is None else self.dates[chosen],
            terms=some(self.terms),
            tags=some(self.tags),
            said={name: mask[chosen] for name, mask in self.said.items()},
            values=tuple(x._replace(amount=x.amount[chosen]) for x in self.values),
            price=self.price and self.price._replace(amount=self.price.amount[chosen]),
            weights=self.weights and self.weights._replace(amount=self.weights.amount[chosen]),
            splits=None if self.splits is None else self.splits[chosen],
            as_of=None if self.as_of is None else self.as_of[chosen],
        )


def firsts(codes: Rows) -> Rows:
    """Where each of the codes 0, 1, 2, … first stands."""
    places = np.full(codes.max() + 1, len(codes))
    np.minimum.at(places, codes, np.arange(len(codes)))
    return places


def combined(*codes: Rows) -> Rows:
    """One code for each distinct combination, in the order in which they first come."""
    whole = pd.factorize(codes[0])[0]
    for more in codes[1:]:
        whole = pd.factorize(whole * (int(more.max()) + 2) + more + 1)[0]
    return whole
