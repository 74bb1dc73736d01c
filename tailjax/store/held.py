"""A book's holdings as rows that can be stored, and the book that such rows make again."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted
from tailjax.files.frames.floats import Floats
from tailjax.market.market import Market, changed
from tailjax.numerics.status import words
from tailjax.portfolio import valuing
from tailjax.portfolio.book import Book
from tailjax.portfolio.matching.stand_ins import as_priced
from tailjax.portfolio.portfolio import Portfolio, book_of

_OWN_COLUMNS = ("type", "currency")
_OF_A_CONTRACT = ("strike", "expiry", "coupon", "maturity")
_SPLIT_WITH_THEIR_ASSET = ("stock", "call", "put")


def rows_of(book: Book) -> pd.DataFrame:
    """The latest holdings, as the store's table of that name has them."""
    book = book.latest()
    source, line = book.source, book.periods.line
    assert line is not None
    with muted():
        valued = valuing.valued(book)
    terms = source.lines.terms.reindex(line).reset_index(drop=True).astype(object)
    measure, amount = book.measure or "weight", book.periods.held.amount
    if book.in_money and (book.measure == "quantity" or source.market.kind == "prices"):
        measure, amount = "quantity", valued["quantity"].to_numpy()
        terms["multiplier"] = (source.size / source.currencies.scale)[line]
    if "stand_in" in terms:
        priced = as_priced(source.lines, source.options.types, source.factors.columns["prices"])
        types = priced.term("type", "stock").astype(object).to_numpy()[line]
        terms["stand_in_type"] = pd.Series(types).where(terms["stand_in"].notna())
    terms["left_out"] = pd.Series(True, terms.index).mask(np.isnan(source.left_out[line]))
    records = terms.drop(columns=list(_OWN_COLUMNS), errors="ignore").to_dict("index").values()
    filled = [{name: x for name, x in row.items() if pd.notna(x) and x != ""} for row in records]
    return pd.DataFrame(
        {
            "series": valued.iloc[:, 0].map(str),
            "asset": valued["asset"].map(str),
            "type": valued["type"],
            "currency": terms.get("currency"),  # as quoted, such as GBp
            "measure": measure,
            "amount": amount,
            "price": valued["price"],
            "value": valued["value"],
            "level": _levels(book),
            "status": words(book.faults)[book.periods.held.period],
            "terms": [json.dumps(row, default=str) for row in filled],
        }
    )


def positions(rows: pd.DataFrame) -> pd.Series:
    """For each series, a text that changes with a trade, but not with a statement's new marks."""

    def position(row: Mapping[Any, Any]) -> str:
        terms = json.loads(row["terms"])
        contract = [terms.get(name) for name in _OF_A_CONTRACT]
        return f"{row['asset']} {row['type']} {row['amount']!r} {contract}"

    texts = pd.Series([position(row) for row in rows.to_dict("records")], rows["series"])
    return texts.sort_values().groupby("series").agg("\n".join)


def _levels(book: Book) -> Floats:
    """For each entry, the last quote of the price or the yield that it moves with."""
    factors = book.pricing.level[book.periods.held.instrument]
    return np.asarray(np.append(book.pricing.today, np.nan)[factors])


def checksums(book: Book) -> pd.Series:
    """For each portfolio's name, a text that changes whenever its latest holdings do."""
    book = book.latest()
    entries = valuing.described(book, tags=False).astype(object)
    entries["amount"] = book.source.lines.amount[book.periods.line]
    texts = ("|".join(str(x) for x in row if pd.notna(x)) for row in entries.to_numpy())
    sums = book.periods.held.sums(np.array([zlib.crc32(x.encode()) for x in texts], float))
    return pd.Series([f"h{int(x):x}" for x in sums], book.row_labels.map(str))


def book_of_rows(rows: pd.DataFrame, market: Market, like: Book, currency: str | None) -> Book:
    """The book of stored rows, valued as `like` is. With a `date`, each is held from then on."""
    lines = [_as_line(row, currency) for row in rows.to_dict("records")]
    table = pd.DataFrame(lines).dropna(axis=1, how="all")
    stand_ins = {line["asset"]: line["stand_in"] for line in lines if "stand_in" in line}
    table = table.drop(columns="stand_in", errors="ignore")
    headings = list(map(str, table))
    holdings = Portfolio(
        table,
        currency=currency,
        over_time="date" in table,
        columns={name: name for name in headings},
        units={name: "fraction" for name in headings if table[name].dtype.kind in "fi"},
        stand_ins=stand_ins,
        time_decay=like.source.options.time_decay,
    )
    with muted():
        return book_of(market, holdings)


def _as_line(row: Mapping[Any, Any], base: str | None) -> dict[str, Any]:
    """A stored row as the line of holdings that it was priced as."""
    terms: dict[str, Any] = json.loads(row["terms"])
    line = {"portfolio": row["series"], "date": row.get("date")}
    if terms.pop("left_out", False):
        return line | {
            "asset": "left out",
            "type": "cash",
            "currency": base,
            row["measure"]: row["value"],
        }
    line |= {"asset": row["asset"], "type": terms.pop("stand_in_type", row["type"])}
    if "stand_in" in terms:  # which another day's line of the same asset need not have
        line["asset"] = f"{row['asset']} as {terms['stand_in']}"
    return line | {"currency": row["currency"], row["measure"]: row["amount"]} | terms


def restated(
    rows: pd.DataFrame, priced_on: str, market: Market, like: Book, currency: str | None
) -> pd.DataFrame:
    """A past day's rows, in the shares that the market's prices are now for.

    A split or a dividend since may have rescaled all earlier prices. Quantities and strikes are
    rescaled to match, so that each holding keeps the value that it had.
    """
    then = book_of_rows(rows, changed(market, as_of=priced_on), like, currency)
    levels = pd.Series(_levels(then), valuing.described(then)["asset"].map(str)).dropna()
    lines = pd.DataFrame([_as_line(row, currency) for row in rows.to_dict("records")], rows.index)
    ratios = lines["asset"].map(levels[~levels.index.duplicated()]) / rows["level"]
    is_rescaled = lines["type"].isin(_SPLIT_WITH_THEIR_ASSET) & (rows["measure"] == "quantity")
    ratios = ratios.where(is_rescaled & (ratios > 0) & (market.kind == "prices"), 1.0)

    def with_strike(text: str, ratio: float) -> str:
        terms = json.loads(text)
        return json.dumps(
            terms | {"strike": terms["strike"] * ratio} if "strike" in terms else terms
        )

    terms = list(map(with_strike, rows["terms"], ratios))
    return rows.assign(amount=rows["amount"] / ratios, terms=terms)
