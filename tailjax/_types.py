"""The types of the arguments that users give."""

import datetime
from collections.abc import Callable, Collection
from os import PathLike
from typing import Literal, Protocol, TypeAlias


class SupportsArray(Protocol):
    """An array, or a table or column of pandas, polars or pyarrow."""

    def __array__(self) -> object: ...


class LazyFrame(Protocol):
    @property
    def collect(self) -> Callable[..., object]: ...


class Client(Protocol):
    """A `distributed.Client`."""

    @property
    def submit(self) -> Callable[..., object]: ...


class Period(Protocol):
    """A `pandas.Period`."""

    @property
    def end_time(self) -> datetime.datetime: ...


Table: TypeAlias = SupportsArray | LazyFrame | Collection[object]
File: TypeAlias = str | PathLike[str]
Date: TypeAlias = str | datetime.date | Period | SupportsArray

Kind: TypeAlias = Literal["returns", "prices", "losses", "levels"]
Unit: TypeAlias = Literal["fraction", "percent", "money"]
Gaps: TypeAlias = Literal["drop", "proxy"]
Measure: TypeAlias = Literal["quantity", "value", "weight"]
Score: TypeAlias = Literal["check", "fz0"]
Smoother: TypeAlias = Literal["dkll", "wdkll", "nadaraya_watson"]
Bandwidth: TypeAlias = Literal["rule", "cv"]
EstimatorName: TypeAlias = Literal[
    "auto", "gpd", "hill", "reduced_bias", "ppd", "acer", "gev", "gumbel", "historical"
]
ModelName: TypeAlias = Literal[
    "asymmetric_slope", "symmetric_absolute", "indirect_garch", "ar_tgarch", "adaptive", "gas"
]
ForecasterName: TypeAlias = Literal[
    "auto",
    "pooled",
    "joint",
    "blend",
    "ewma",
    "garch",
    "caviar",
    "caviar_evt",
    "kernel",
    "kernel_evt",
    "historical",
]
