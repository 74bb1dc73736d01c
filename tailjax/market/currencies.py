"""Currencies by their codes, and the rate between any two from the pairs that a table has."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.labels import show, show_some

# ISO 4217, with the offshore yuan, and the two coins that are quoted like currencies.
CODES = frozenset(
    re.findall(
        "[A-Z]{3}",
        "AED ARS AUD BDT BGN BHD BRL BTC BWP CAD CHF CLP CNH CNY COP CRC CYP CZK DKK DOP DZD EEK "
        "EGP ETH EUR GBP GEL GHS HKD HRK HUF IDR ILS INR ISK JMD JOD JPY KES KRW KWD KZT LBP LKR "
        "LTL LVL MAD MTL MUR MXN MYR NAD NGN NOK NZD OMR PEN PHP PKR PLN QAR ROL RON RSD RUB SAR "
        "SEK SGD SIT SKK THB TND TRL TRY TWD UAH UGX USD UYU UZS VND XAG XAU XOF ZAR ZMW",
    )
)
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}
_HUNDREDTHS |= {"USd": "USD", "ILs": "ILS", "PENCE": "GBP"}
_SIGNS = {"£": "GBP", "€": "EUR", "¥": "JPY"}
_PAIR = re.compile(r"([A-Z]{3})[/_.\- ]?([A-Z]{3})(?:=X?| CURNCY)?")
_ECB = re.compile(r"EXR\.D\.([A-Z]{3})\.(EUR)\.")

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


def pair_of(name: object) -> tuple[str, str] | None:
    """EURUSD, EUR/USD and EURUSD=X are dollars for one euro. Yahoo's JPY=X is yen for a dollar."""
    text = str(name).strip().upper()
    if found := _PAIR.fullmatch(text):
        return found[1], found[2]
    if found := _ECB.search(text):
        return found[2], found[1]
    return ("USD", text[:3]) if re.fullmatch("[A-Z]{3}=X", text) else None


def pairs(rates: pd.DataFrame) -> dict[Hashable, tuple[str, str]]:
    """Each column's pair. Bare codes must be the ECB's: units of each currency for one euro."""
    found = {name: pair for name in rates if (pair := pair_of(name))}
    bare = [x for x in rates if x not in found and re.fullmatch("[A-Z]{3}", str(x).strip())]
    if bare and _are_per_euro(rates[bare].rename(columns=str.strip)):
        found |= {name: ("EUR", str(name).strip()) for name in bare}
    if unknown := [x for x in rates if x not in found]:
        raise InputError(
            f"the rates' column {show_some(unknown)} doesn't say which pair it is. Name each like "
            "EURUSD, which is dollars for one euro."
        )
    for name, pair in found.items():
        usual = rates[name].median()
        if (
            "JPY" in pair
            and {"USD", "EUR", "GBP", "CHF"} & set(pair)
            and (usual < 1 if pair[1] == "JPY" else usual > 1)
        ):
            raise InputError(
                f"the rate {show(name)} is about {usual:.3g}, which can't be {pair[1]} for one "
                f"{pair[0]}. If it is the other way round, name it {pair[1]}{pair[0]}."
            )
    return found


def _are_per_euro(rates: pd.DataFrame) -> bool:
    """The euro has always bought over 85 yen, less than a pound, and from 0.8 to 1.6 dollars.

    In dollars, or the other way round, one of the three would be outside its range.
    """
    ranges = {"JPY": (85, 300), "GBP": (0.55, 1), "USD": (0.8, 1.65)}
    seen = {x: rates[x].median() for x in ranges if x in rates}
    inside = all(ranges[x][0] < usual < ranges[x][1] for x, usual in seen.items())
    return "EUR" not in rates and "USD" in seen and len(seen) > 1 and inside


def route(known: dict[Hashable, tuple[str, str]], currency: str, base: str) -> Route | None:
    """The fewest columns whose product is the base currency for one of `currency`."""
    routes: dict[str, Route] = {currency: []}
    for here in (queue := [currency]):
        for name, (one, other) in known.items():
            for start, end, power in ((one, other, 1), (other, one, -1)):
                if start == here and end not in routes:
                    routes[end] = [*routes[here], (name, power)]
                    queue.append(end)
    return routes.get(base)


def routes(rates: pd.DataFrame | None, wanted: Iterable[str], base: str) -> dict[str, Route]:
    known = {} if rates is None else pairs(rates)
    found = {x: route(known, x, base) for x in wanted}
    if missing := [f"{base}{x}" for x, way in found.items() if way is None]:
        raise InputError(
            f"the holdings are valued in {base}, but the market has no rate for "
            f"{', '.join(missing)}. Give those pairs, their inverses or crosses as {option('fx')}."
        )
    return {x: way for x, way in found.items() if way}


def along(rates: pd.DataFrame, way: Route) -> pd.Series:
    return pd.Series(np.prod([rates[name] ** power for name, power in way], axis=0), rates.index)
