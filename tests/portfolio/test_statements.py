"""Holdings as brokers write them come to the plain ones, or else no result is ok."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailjax

LAST = {"AAA": 80.0, "BBB": 40.0, "CASH": 25.0, "GOV": 90.0, "FUT": 5000.0, "UK": 800.0}
LAST["CEZ.PR"] = 813.0


@pytest.fixture
def valued(book, tmp_path):
    prices = book(0, 300, list(LAST))
    prices = prices / prices.iloc[-1] * pd.Series(LAST)

    def read(text, frame=False, **how):
        (path := tmp_path / "holdings.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tailjax.TailjaxWarning)
            return tailjax.Portfolio(pd.read_csv(path) if frame else path, **how).valued(prices)

    return read


def exposures(table):
    assert (table["status"] == "ok").all()
    sums = table[table["type"] != "cash"].groupby(["portfolio", "asset"])["exposure"].sum()
    return {
        asset if name == "portfolio" else f"{name}: {asset}": round(x)
        for (name, asset), x in sums.items()
        if x
    }


LONG_SHORT = {"AAA": 800, "BBB": -200}
RIGHT = {
    "Code,B/S,Units|AAA,B,10|BBB,S,5": LONG_SHORT,
    "Ticker,Stance,Qty|AAA,Long,10|BBB,Short,5": LONG_SHORT,
    "Ticker,Side,Qty|AAA,Buy to Open,10|BBB,Sell Short,-5": LONG_SHORT,
    "Ticker,Long Qty,Short Qty|AAA,10,|BBB,0,5": LONG_SHORT,
    "Symbol,Name,Quantity|Longs,,|AAA,a,10|Total Longs,,10|Shorts,,|BBB,b,5": LONG_SHORT,
    "Symbol,Quantity,Market Value|AAA,10,800|BBB,-5,(200)|,,600": LONG_SHORT,
    "Symbol,Term,Quantity|AAA,Long,4|AAA,Short,6": {"AAA": 800},
    "Symbol,Quantity (000s)|AAA,2": {"AAA": 160_000},
    "Symbol,Type,Qty,Point Value|AAA,Equity,10,1|FUT,Futures,-2,50": {"AAA": 800, "FUT": -500_000},
    "Symbol,Class,Qty,Value|AAA,Equity,10,800|GOV,Fixed Income,1000,905": {"AAA": 800, "GOV": 900},
    "Symbol,Face Value|GOV,1000": {"GOV": 900},
    "Symbol,Shares,Par,Value|AAA,10,,800|GOV,,1000,900": {"AAA": 800, "GOV": 900},
    "Symbol,Units,Price (p),Value GBP|UK,100,800,800": {"UK": 800},
    "Symbol,Type,Quantity|AAA,Stock,10|CASH,Cash,9000": {"AAA": 800},
    "Symbol,Type,Quantity|AAA,Cash,10|CASH,Margin,10": {"AAA": 800, "CASH": 250},
    "Fund,Sleeve,Ticker,Qty|F,x,AAA,10|F,y,BBB,-5|G,x,AAA,0|G,x,BBB,0": {
        "F / x: AAA": 800,
        "F / y: BBB": -200,
    },
    "Account,Ticker,Qty|Big-One,AAA,10|BIG ONE,BBB,-5": {"Big-One: AAA": 800, "Big-One: BBB": -200},
    "Name,Ticker,Qty|A Co,AAA,4|A Co Inc,AAA,6|A Co,BBB,-5": LONG_SHORT,
    "Code,Date,Qty,Cost|AAA,2015-03-02,4,7|AAA,2015-06-01,6,9|BBB,2015-07-01,-5,3": LONG_SHORT,
    "Date,B/S,Symbol,Qty|2015-03-02,B,AAA,15|2015-04-01,S,BBB,5|2015-05-04,S,AAA,5": LONG_SHORT,
    "Date,Symbol,Qty|20150302,AAA,3|20150302,BBB,1|20150401,AAA,10|20150401,BBB,-5": LONG_SHORT,
    "Product,ISIN,Number,Price,Value|a,AAA,10,80,-800|b,BBB,-5,40,200": LONG_SHORT,
}
DOUBTFUL = {
    "Ticker,Qty|AAA,10|CEZ.PR,5": "ambiguous",
    "Ticker,Typ,Qty,Bokad|AAA,KÖPT,9,2015-03-02|BBB,KÖPT,5,2015-03-03|AAA,SÅLT,5,2015-03-04|"
    "BBB,SÅLT,1,2015-03-05": "ambiguous",
    "Ticker,Pod,Qty|AAA,x,10|BBB,x,3|UK,y,-5": "ambiguous",
    "Ticker,Qty,CS|AAA,10,1|FUT,2,50": "ambiguous",
    "Ticker,Type,Qty|FUT,Future,2": "ambiguous",
    "Ticker,Nominal|GOV,1000": "ambiguous",
    "Ticker,Qty,FX Rate|AAA,10,1|BBB,5,0.007": "ambiguous",
    "Ticker,Qty,Account Type|AAA,10,Margin|BBB,5,Short": "ambiguous",
    "Date,Symbol,Qty|2015-03-02,AAA,15|2015-04-01,BBB,5|2015-05-04,AAA,-5": "ambiguous",
    "Ticker,Qty,Value|AAA,10,800|BBB,500,200": "mismatch",
    "Ticker,Qty,Value|AAA,10,800|BBB,5,-200": "mismatch",
    "Ticker,Qty,Value|AAA,10,800|BBB,50,2300": "mismatch",
    "Ticker,Qty,Price|AAA,10,80|UK,5,8": "mismatch",
}
REFUSED = {
    "Ticker,Qty,Ccy|AAA,10,USD|BBB,5,EUR": "EUR",
    "Ticker,Qty,Denom|AAA,10,USD|BBB,5,EUR": "EUR",
    "Ticker,Side,Qty|AAA,Long,10|BBB,Kort,5": "'Kort', in 'Side' on line ., is no known action",
    "Ticker,Shares,Put/Call|AAA,10,Put|BBB,5,": "the put on 'AAA' has no",
    "Ticker,Type,Qty|AAA,Equity Swap,10": "'swap'",
    "Ticker,Description,Qty|AAA,a,10|,Private loan,5": "no 'Private loan'",
}


@pytest.mark.parametrize("frame", [False, True])
@pytest.mark.parametrize("text", RIGHT)
def test_statements_come_to_the_plain_holdings(valued, text, frame):
    assert exposures(valued(text, frame)) == RIGHT[text]


@pytest.mark.parametrize("text", DOUBTFUL)
def test_what_could_change_the_answer_is_never_ok(valued, text):
    assert DOUBTFUL[text] in valued(text)["status"].tolist()


@pytest.mark.parametrize("text", REFUSED)
def test_refusals_name_the_cause(valued, text):
    with pytest.raises(tailjax.InputError, match=REFUSED[text]):
        valued(text)


def test_a_second_account_with_the_same_headings_is_not_passed_over(valued):
    text = "Joint|Symbol,Qty,Price|AAA,10,80||IRA|Symbol,Qty,Price|BBB,5,40"
    assert valued(text)["status"].tolist() == ["ambiguous"]
    assert exposures(valued(text, file={"table": 2})) == {"BBB": 200}


def test_cash_that_has_only_a_description_and_a_value_is_kept(valued):
    table = valued("Product,ISIN,Qty,Value|CASH & CASH FUND (EUR),,,260|a,AAA,10,800")
    assert table["value"].tolist() == pytest.approx([260, 800])


def test_cash_with_no_amount_is_named():
    lines = pd.DataFrame({"Symbol": ["Cash", "AAA"], "Qty": [None, 10], "Waarde": [260, 800]})
    with pytest.warns(tailjax.TailjaxWarning, match="'Cash' has no amount, and counts as 0"):
        tailjax.Portfolio(lines).valued(pd.DataFrame({"AAA": [79.0, 81, 80]}))


def test_any_heading_can_be_mapped(valued):
    ours = {"Pod": "portfolio", "Wert": "tag", "N": "quantity", "CS": "multiplier", "Id": "asset"}
    table = valued("Id,Pod,N,CS,Wert|AAA,x,10,1,3|FUT,y,2,50,4", columns=ours)
    assert exposures(table) == {"x: AAA": 800, "y: FUT": 500_000}
    assert table["Wert"].tolist() == [3, 4]
    with pytest.raises(tailjax.InputError, match="can't be mapped to 'size'"):
        valued("Id,N|AAA,1", columns={"N": "size"})


def test_a_statement_of_an_earlier_day_is_borne_out_by_that_day(book):
    prices = book(1, 300)
    prices.iloc[-5:] *= 0.8
    held = pd.DataFrame(
        {"asset": list("ABCD"), "quantity": 100, "value": 100 * prices.iloc[-8].to_numpy()}
    )
    table = tailjax.Portfolio(held).valued(prices)
    assert (table["status"] == "ok").all()
    np.testing.assert_allclose(table["value"], 100 * prices.iloc[-1])
