"""Currencies by their codes, and the rate between any two from the pairs that a table has."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import iso4217
import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.labels import show, show_some
from tailjax.files.settling import UNKNOWN, Reading, is_doubted, setting_line, unsettled

# Beside today's ISO 4217: codes that were withdrawn, the offshore yuan, and two coins.
_OTHER_CODES = "BGN CYP EEK HRK LTL LVL MTL ROL SIT SKK TRL CNH BTC ETH"
CODES = frozenset([*filter(None, iso4217.raw_table), *_OTHER_CODES.split()])
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}
_HUNDREDTHS |= {"USd": "USD", "ILs": "ILS", "PENCE": "GBP"}
_SIGNS = {"£": "GBP", "€": "EUR", "¥": "JPY"}
_IN_WORDS = re.compile(
    r"(?i)[A-Z]{0,2}[$£€¥]|([\w.]+ ){0,2}(dollar|euro|yen|pound|sterling|franc|kron[ae])s?"
)
_PAIR = re.compile(r"(?:(10*) ?)?([A-Z]{3})[/_.\- ]?([A-Z]{3})(?:=X?| CURNCY)?")
_WITHIN_NAME = re.compile(r"(?=([A-Z]{3})[/_\- ]?([A-Z]{3})(?![A-Z]))")
# A central bank's key, such as EXR.D.USD.EUR.SP00.A, has the currency before the one it is for.
_SERIES_KEY = re.compile(r"\w\.[DM]\.([A-Z]{3})\.([A-Z]{3})\.")
# About how many of each a dollar has bought since 2000, which tells a rate for 100 from one for 1.
_PER_DOLLAR = {
    "USD": 1,
    "EUR": 0.9,
    "GBP": 0.7,
    "CHF": 1.1,
    "CAD": 1.25,
    "AUD": 1.35,
    "NZD": 1.5,
    "SGD": 1.4,
    "PLN": 3.7,
    "CNY": 7,
    "DKK": 6.5,
    "HKD": 7.8,
    "NOK": 8,
    "SEK": 8.5,
    "CZK": 24,
    "THB": 35,
    "TWD": 31,
    "INR": 62,
    "ISK": 110,
    "JPY": 120,
    "HUF": 280,
    "KRW": 1200,
    "IDR": 12_000,
    "VND": 20_000,
}
_PLAUSIBLE = np.log(3)  # the most by which a rate is off what that table gives
_CONSISTENT = 0.02  # the most by which two routes between two currencies usually differ


class Pair(NamedTuple):
    """A rate is so much of the `quote` currency for `per` units of the `base` currency."""

    base: str
    quote: str
    per: int = 1

    def __str__(self) -> str:
        return (f"{self.per} " if self.per != 1 else "") + self.base + self.quote


Route = list[tuple[Hashable, int]]
"""Columns of a table of rates, each with the power, 1 or −1, that it has in a product."""


def currency_of(text: object) -> tuple[str, float]:
    """The code, and the worth of the unit that is meant: 0.01 for pence."""
    name = str(text).strip()
    if whole := _HUNDREDTHS.get(name) or _HUNDREDTHS.get(name.upper()):
        return whole, 0.01
    if not re.fullmatch("[A-Za-z]{3}", name := _SIGNS.get(name, name)):
        raise InputError(f"{name!r} is no currency. Write its code of three letters, such as EUR.")
    return name.upper(), 1.0


def is_currency(text: str) -> bool:
    return text in _SIGNS or text.upper() in CODES or text.upper() in _HUNDREDTHS


def is_currency_in_words(text: str) -> bool:
    """Whether it is a currency's name or sign, such as Japanese Yen or US$."""
    return bool(_IN_WORDS.fullmatch(text))


def pair_of(name: object) -> tuple[str, str] | None:
    """The base and quote currencies that a name such as EURUSD gives."""
    pair = _named_pair(name)
    return None if pair is None else (pair.base, pair.quote)


def _named_pair(name: object) -> Pair | None:
    """The pair that a name gives. EURUSD, EUR/USD and EURUSD=X are dollars for one euro.

    100 JPYCHF is francs for 100 yen, and Yahoo's JPY=X is yen for a dollar.
    """
    text = str(name).strip().upper()
    if plain := _PAIR.fullmatch(text):
        return Pair(plain[2], plain[3], int(plain[1] or 1))
    if key := _SERIES_KEY.search(text):
        return Pair(key[2], key[1])
    if re.fullmatch("[A-Z]{3}=X", text):
        return Pair("USD", text[:3])
    within = [x for x in _WITHIN_NAME.findall(text) if CODES.issuperset(x)]
    return Pair(*within[0]) if len(within) == 1 else None


def guessed_pairs(rates: pd.DataFrame, stated: Mapping[str, str]) -> Reading:
    """The pair of each column, as the keyword `pairs`. Bare codes are the ECB's, if they fit."""
    usual = rates.apply(pd.to_numeric, errors="coerce").median().rename(lambda x: str(x).strip())
    bare = usual[[bool(re.fullmatch("[A-Z]{3}", x)) for x in usual.index]]
    per_euro = bare.index if _are_per_euro(bare) else []
    pairs = {}
    reasons: dict[tuple[str, ...], str] = {}
    for name, rate in zip(map(str, rates.columns), usual, strict=True):
        pair = Pair("EUR", name.strip()) if name.strip() in per_euro else _named_pair(name)
        if name in stated:
            pairs[name] = stated[name]
            pair = _named_pair(stated[name])
            if pair is not None and not _is_plausible(pair, rate):
                reasons["pairs", name] = f"is about {rate:.3g}, which is far from any {pair} so far"
        elif pair is None:
            pairs[name] = UNKNOWN
            reasons["pairs", name] = "doesn't say which pair it is"
        elif _is_plausible(pair, rate):
            pairs[name] = str(pair)
        else:
            pairs[name], reasons["pairs", name] = _other_reading(pair, rate)
    return Reading({"pairs": pairs}, reasons)


def _is_plausible(pair: Pair, rate: float) -> bool:
    if not {pair.base, pair.quote} <= _PER_DOLLAR.keys() or not rate > 0:
        return True
    expected = pair.per * _PER_DOLLAR[pair.quote] / _PER_DOLLAR[pair.base]
    return bool(abs(np.log(rate / expected)) < _PLAUSIBLE)


def _other_reading(pair: Pair, rate: float) -> tuple[str, str]:
    """The setting for a rate that can't be what its name says, and the reason."""
    reason = f"is about {rate:.3g}, which can't be {pair.quote} for one {pair.base}"
    readings = [pair._replace(per=100), Pair(pair.quote, pair.base)]
    plausible = [x for x in readings if _is_plausible(x, rate)]
    if plausible == readings[:1]:
        return str(readings[0]), f"{reason}, and is taken as for 100"
    return f"{plausible[-1] if plausible else pair}{UNKNOWN}", reason


def _are_per_euro(usual: pd.Series) -> bool:
    """The euro has always bought over 85 yen, less than a pound, and from 0.8 to 1.6 dollars.

    In dollars, or the other way round, one of the three would be outside its range.
    """
    ranges = {"JPY": (85, 300), "GBP": (0.55, 1), "USD": (0.8, 1.65)}
    seen = {x: usual[x] for x in ranges if x in usual}
    inside = all(ranges[x][0] < rate < ranges[x][1] for x, rate in seen.items())
    return "EUR" not in usual and "USD" in seen and len(seen) > 1 and inside


def _route(pairs: Mapping[Hashable, Pair], currency: str, base: str) -> Route | None:
    """The fewest columns whose product is the base currency for one of `currency`."""
    routes: dict[str, Route] = {currency: []}
    queue = [currency]
    for here in queue:
        for name, pair in pairs.items():
            for start, end, power in ((pair.base, pair.quote, 1), (pair.quote, pair.base, -1)):
                if start == here and end not in routes:
                    routes[end] = [*routes[here], (name, power)]
                    queue.append(end)
    return routes.get(base)


class Rates:
    """A table of rates of exchange, and the pair of each column: as `stated`, or else as guessed.

    Attributes:
        pairs: of the columns that are neither skipped nor in doubt.
    """

    def __init__(self, table: pd.DataFrame | None, stated: Mapping[str, str], guess: bool) -> None:
        self._table = pd.DataFrame() if table is None else table
        self._guess = guess
        reading = guessed_pairs(self._table, stated)
        self._settings = reading.settings["pairs"]
        self._reasons = reading.reasons
        if not guess and (new := [x for x in self._settings if x not in stated]):
            fault = f"the rates' column {show(new[0])} is not in the settings."
            raise _ask_for_pair(fault, new[0], self._settings[new[0]])
        self.pairs: dict[Hashable, Pair] = {
            column: _stated_pair(str(column), text)
            for column, text in zip(self._table.columns, self._settings.values(), strict=True)
            if not is_doubted(text) and text != "skip"
        }

    def routes(self, wanted: Iterable[str], base: str) -> dict[str, Route]:
        """The route from each `wanted` currency to the base."""
        routes = {currency: _route(self.pairs, currency, base) for currency in wanted}
        if missing := [currency for currency, route in routes.items() if route is None]:
            raise self._lacking(missing, base)
        for column in dict.fromkeys(x for route in routes.values() for x, _ in route or ()):
            self._require_consistent(column)
            if reason := self._reasons.get(("pairs", str(column))):
                cure = setting_line(("pairs", str(column)), str(self.pairs[column]))
                said = f"the rate {show(column)} {reason}. Confirm or correct {cure}."
                warn("unit_doubtful", said, [column])
        return {currency: route for currency, route in routes.items() if route}

    def faults(self, wanted: Iterable[str], base: str) -> dict[str, str]:
        """Under settings, why some `wanted` currencies have no rate. That then stops no others."""
        missing = (x for x in wanted if not self._guess and _route(self.pairs, x, base) is None)
        return {currency: str(self._lacking([currency], base)) for currency in missing}

    def per_unit(self, rates: pd.DataFrame) -> pd.DataFrame:
        """Some of its columns, each as the rate for one unit."""
        return rates / [self.pairs[column].per for column in rates]

    def _lacking(self, missing: list[str], base: str) -> InputError:
        if doubted := [name for name, text in self._settings.items() if is_doubted(text)]:
            name = max(doubted, key=lambda x: missing[0] in x + self._settings[x])
            reason = self._reasons.get(("pairs", name), 'is marked as doubtful by a "?"')
            fault = (
                f"there is no rate for {base}{missing[0]}, and the column {show(name)} {reason}."
            )
            return _ask_for_pair(fault, name, self._settings[name])
        unknown = "".join(
            f" The currency {x} is no code of ISO 4217." for x in missing if x not in CODES
        )
        return InputError(
            f"the holdings are valued in {base}, but the market has no rate for "
            f"{', '.join(base + x for x in missing)}. Give those pairs, their inverses or crosses "
            f"as {option('fx')}.{unknown}"
        )

    def _require_consistent(self, column: Hashable) -> None:
        """Refuse a rate that its inverse, or a cross of the other columns, contradicts."""
        pair = self.pairs[column]
        others = {name: x for name, x in self.pairs.items() if name != column}
        if not (detour := _route(others, pair.quote, pair.base)):
            return
        circle = [(column, 1), *detour]
        columns = [name for name, _ in circle]
        rates = self._table[columns].apply(pd.to_numeric, errors="coerce")
        products = along(self.per_unit(rates.where(rates > 0)), circle).dropna()
        if len(products) and (products - 1).abs().median() > _CONSISTENT:
            raise InputError(
                f"the rates {show_some(columns)} contradict each other: changing 1 {pair.base} "
                f"through all of them gives {products.median():.4g}. Say what the wrong one is, or "
                f"skip it, as in {setting_line(('pairs', str(columns[-1])), 'skip')}."
            )


def _ask_for_pair(fault: str, name: str, guess: str) -> InputError:
    examples = "EURUSD, which is dollars for one euro, 100 JPYCHF for a rate per 100, and skip"
    suggestion = guess.removesuffix(UNKNOWN) or "EURUSD"
    return unsettled(fault, ("pairs", name), suggestion, f"pairs such as {examples}")


def _stated_pair(name: str, text: str) -> Pair:
    if (pair := _named_pair(text)) is None:
        raise _ask_for_pair(f"{text!r}, which is said of {show(name)}, is no pair.", name, "")
    return pair


def along(rates: pd.DataFrame, route: Route) -> pd.Series:
    """The rate that a route gives on each row."""
    legs = [rates[column] ** power for column, power in route]
    return pd.Series(np.prod(legs, axis=0), rates.index)


def reachable(pairs: Mapping[Hashable, Pair], base: str) -> dict[str, Route]:
    """The route to the base from each other currency of the pairs that has one."""
    currencies = sorted({x for pair in pairs.values() for x in (pair.base, pair.quote)})
    routes = {currency: _route(pairs, currency, base) for currency in currencies}
    return {currency: route for currency, route in routes.items() if route}


def shocked(
    ratios: list[tuple[str, str | None, float]], pairs: Mapping[Hashable, Pair], base: str
) -> dict[str, float]:
    """The ratio by which each currency that some shocks reach changes, in the base currency.

    Each shock multiplies one currency's value in another, or in the base if that is None. All hold
    together, but that a later one overrides what contradicts it. A currency that they leave free
    follows a shocked pair on its route to the base, and else stands still. So of a pair that is
    not on a route, it is the first currency that moves.
    """
    anchors: dict[str, tuple[str, float]] = {}  # each changes by a ratio against another

    def anchored(currency: str) -> tuple[str, float]:
        other, ratio = anchors.get(currency, (currency, 1.0))
        root, more = anchored(other) if other != currency else (currency, 1.0)
        return root, ratio * more

    def fix(one: str, other: str, ratio: float) -> None:
        (root, own), (other_root, others) = anchored(one), anchored(other)
        if root != other_root:
            anchors[root] = other_root, ratio * others / own

    for one, other, ratio in reversed(ratios):
        fix(one, other or base, ratio)
    named = {x for one, other, _ in ratios for x in (one, other or base)}
    as_pairs = [{one, other} for one, other, _ in ratios]
    known = {column: {pair.base, pair.quote} for column, pair in pairs.items()}
    last = {one for one, other, _ in ratios if other and {one, other} not in known.values()}
    routes = reachable(pairs, base)
    for currency, route in sorted(routes.items(), key=lambda x: (x[0] in last, len(x[1]))):
        follows = any(known[column] in as_pairs for column, _ in route)
        (neighbour,) = known[route[0][0]] - {currency}
        fix(currency, neighbour if follows else base, 1.0)
        named |= {currency} if follows else set()
    return {x: anchored(x)[1] / anchored(base)[1] for x in named}
