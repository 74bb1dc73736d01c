"""What columns' names mean."""

import re
import unicodedata
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


DATES = _set(
    "date dates datetime day time timestamp month year period yyyymm yyyymmdd tradedate "
    "tradingdate observationdate timeperiod asof asofdate pricedate datum fecha jahr monat"
)
TICKERS = _set("ticker tickers symbol symbols asset assets instrument security isin ric permno")
# These may name a series, but just as well a claim.
LABELS = _set("name id code series variable stock fund currency claimid")
PORTFOLIOS = _set("portfolio portfolios")
WEIGHTS = _set("weight weights share allocation")
SUMMARIES = _set("total totals grandtotal sum summe gesamt mean average median min max count")

# The prices to take from a file of quotes, the best first.
CLOSES = (
    _set("adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjprice"),
    _set("close closelast closeprice closing closingprice pxlast schluss schlusskurs cloture"),
    _set("last lastprice settle settlement zuletzt dernier ultimo"),
    _set("price prc kurs"),
)
VOLUMES = _set("volume volumen pxvolume adjvolume totalvolume sharestraded turnover umsatz")
_OTHER_QUOTES = _set(
    "open high low vol openprice highprice lowprice pxopen pxhigh pxlow adjopen adjhigh adjlow "
    "change dividends stocksplits capitalgains openint eroffnung erster hoch tief ouverture"
)
FIELDS = _OTHER_QUOTES.union(VOLUMES, *CLOSES)
# Names that say what a column holds, but not whose it is.
GENERIC = FIELDS | _set("value return returns ret loss losses pnl nav rate")
HEADINGS = DATES | TICKERS | LABELS | PORTFOLIOS


@lru_cache(maxsize=2**16)
def key(name: str) -> str:
    """A name without case, accents, punctuation or numbering: "5. Adj Close*" is "adjclose"."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    return re.sub(r"^\d+\. |(?<=\w) ?\([^)]*\)$|[\W_]", "", plain)
