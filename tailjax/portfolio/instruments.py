"""The types of instrument. A new one is one more record here, and its formula."""

import re
from collections.abc import Mapping
from inspect import Parameter, signature
from math import inf
from typing import NamedTuple

from tailjax.valuation import pricers
from tailjax.valuation.pricers import Pricer

_ANY_TABLE = ("prices", "yields", "volatilities")

_FREQUENCIES = {"annual": 1, "semi-annual": 2, "semiannual": 2, "quarterly": 4, "monthly": 12}


class TermRule(NamedTuple):
    """What a column of terms may hold.

    Attributes:
        tables: the market's tables, one of whose columns a cell may name.
        largest: a number above this is taken to be in percent, and is refused.
        positive: a number must be above 0.
        words: the number for each word, in a column that names none of the market's.
    """

    tables: tuple[str, ...] = _ANY_TABLE
    largest: float = inf
    positive: bool = False
    words: Mapping[str, float] = {}


class InstrumentType(NamedTuple):
    """All that is known of a type of instrument.

    Attributes:
        pricer: the price of one unit, or None for a type that is recognised and can't be priced.
        words: a regular expression for what other people's files call it.
        tables: the market's tables, one of which has its `asset`. Cash needs none.
        rules: for some of its terms, which are the pricer's arguments after the first.
        fixed: those arguments that no column gives.
        extras: further columns that it reads, and that are no arguments of the pricer.
        by_exercise: other pricers, by the word in the column `exercise`.
        margined: it is worth 0, and only its change is settled.
        derivative: it is counted in contracts, and its `asset` is what underlies it.
    """

    pricer: Pricer | None
    words: str = ""
    tables: tuple[str, ...] = ("prices",)
    rules: Mapping[str, TermRule] = {}
    fixed: Mapping[str, float] = {}
    extras: tuple[str, ...] = ()
    by_exercise: Mapping[str, Pricer] = {}
    margined: bool = False
    derivative: bool = False

    @property
    def is_linear(self) -> bool:
        """Whether the market prices it directly."""
        return self.pricer is pricers.stock

    @property
    def terms(self) -> list[Parameter]:
        """The pricer's arguments that columns of the holdings give."""
        arguments = list(signature(self.pricer or pricers.stock).parameters.values())[1:]
        named = [x for x in arguments if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)]
        return [x for x in named if x.name not in self.fixed]

    @property
    def columns(self) -> list[str]:
        """All the columns of terms that it reads."""
        return [*(term.name for term in self.terms), *self.extras]


_OPTION = InstrumentType(
    pricers.european_option,
    rules={
        "strike": TermRule(positive=True),
        "volatility": TermRule(("volatilities",), largest=4, positive=True),
        "rate": TermRule(("yields",), largest=0.6),
        "dividend_yield": TermRule(("yields",), largest=0.3),
        "underlying": TermRule(
            words={"spot": 0, "stock": 0, "index": 0, "future": 1, "futures": 1}
        ),
    },
    extras=("exercise",),
    by_exercise={"european": pricers.european_option, "american": pricers.american_option},
    derivative=True,
)
_OTHER_BOND = InstrumentType(None, tables=("yields",))  # whose coupons are not fixed

TYPES = {
    "bond": InstrumentType(
        pricers.bond_on_curve,
        r"bond|fixed income|treasur|gilt|\bnotes?\b|\bbills?\b|debt|govt|anleihe",
        tables=("yields",),
        rules={
            "coupon": TermRule(largest=0.3),
            "frequency": TermRule(positive=True, words=_FREQUENCIES),
            "yield": TermRule(largest=0.3),
            "spread": TermRule(("spreads",), largest=0.3),
        },
        fixed={"far": 0},
        extras=("yield", "price", "day_count"),
    ),
    "floating": _OTHER_BOND._replace(
        words=r"\bfloat(ing|ers?)?\b|\b(frns?|flt)\b|variable[- ]rate"
    ),
    "inflation-linked": _OTHER_BOND._replace(
        words=r"\binfl(ation)?\b|index[- ]linked|\b(tips|tii|ukti|i/l)\b|linker"
    ),
    "convertible": _OTHER_BOND._replace(words=r"convertible|\bcocos?\b|wandel"),
    "stock": InstrumentType(
        pricers.stock, r"stock|equit|share|\bet[fpc]s?\b|\bfunds?\b|\bstk\b|\badr\b|reit|aktie"
    ),
    "future": InstrumentType(pricers.stock, r"futures?\b|^fut$", margined=True, derivative=True),
    "option": InstrumentType(None, r"option|^(opt|fop)$|warrant", derivative=True),
    "call": _OPTION._replace(words=r"\bcalls?\b", fixed={"sign": 1}),
    "put": _OPTION._replace(words=r"\bputs?\b", fixed={"sign": -1}),
    "swap": InstrumentType(None, r"swap|\bcds\b", derivative=True),
    "forward": InstrumentType(None, r"forward|\bfwd\b", derivative=True),
    "cash": InstrumentType(pricers.stock, tables=()),
}
"""Where a file's words fit several, the later one holds: a "bond fund" is a stock."""

PRICED = [name for name, kind in TYPES.items() if kind.pricer is not None]
UNKNOWN = InstrumentType(None)


def type_of(word: str) -> str | None:
    """The type that a word of someone's file seems to be, other than cash."""
    fitting = [x for x, kind in TYPES.items() if kind.words and re.search(kind.words, word.lower())]
    return fitting[-1] if fitting else None


def with_own(own: Mapping[str, Pricer]) -> dict[str, InstrumentType]:
    """Our types, and one for each of the user's pricing functions."""
    theirs = {
        name: InstrumentType(x, tables=_ANY_TABLE, derivative=True) for name, x in own.items()
    }
    return TYPES | theirs
