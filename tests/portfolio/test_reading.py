"""Books as funds and brokers hand them out."""

import itertools

import pandas as pd
import pytest

import tailjax
from tailjax._diagnostics import collected
from tests.portfolio.gate import as_table

MARCH, APRIL = pd.to_datetime(["2021-03-31", "2021-04-30"])


@pytest.fixture
def book(tmp_path):
    def read(text, assets=("A", "B"), **wish):
        (path := tmp_path / "holdings.csv").write_text(text, encoding="utf-8")
        return as_table(path, assets, **wish)

    return read


@pytest.mark.parametrize(
    ("text", "expected", "in_units"),
    [
        ("Ticker,Weight (%)\nA,30\nB,20", [0.3, 0.2], False),
        ("Ticker,% of net assets,Shares\nA,30%,5\nB,20%,6", [0.3, 0.2], False),
        ("Symbol,Qty,Price,Market Value\nA,3,10,30\nB,-2,10,-20", [30, -20], False),
        ("Symbol,Shares\nA,3\nB,-2", [3, -2], True),
        ("Name,Units\nA,3\nB,-2", [3, -2], True),
        ("Quantity,Symbol,Last Price\n3,A,10.5\n-2,B,11.5", [3, -2], True),
        ("ISIN,Local name,Ticker,Weight\nX1,A,AX,0.3\nX2,B,BX,0.2", [0.3, 0.2], False),
        ("As of,Symbol,Position\n03/31/2021,A,3\n03/31/2021,B,-2", [3, -2], True),
        ("Ticker,Maturity,Weight\nA,2031-01-15,0.3\nB,2032-01-15,0.2", [0.3, 0.2], False),
        (
            "date,ticker,weight (%)\n03/05/2021,A,30%\n03/05/2021,B,20%\n,Z,<0.01%",
            [0.3, 0.2],
            False,
        ),
        ("Net assets,1000\nNAV,25.5\n\nTicker,Weight (%)\nA,30\nB,20", [0.3, 0.2], False),
        ("Symbol,Side,Quantity\nA,Long,3\nB,Short,2", [3, -2], True),
        ("Fund,Ticker,Value\nAlfa,A,30\nBeta,B,20", [30, 20], False),
        ("Ticker;Name;Weight\nA;Firm 0;0,3\nB;Firm 1;0,2", [0.3, 0.2], False),
        ("Symbol,Type,Weight\nA,Cash,0.3\nB,Margin,0.2\nZ,Margin,0", [0.3, 0.2], False),
    ],
)
def test_the_amounts_are_found_among_other_columns(book, text, expected, in_units):
    table, units = book(text)
    assert table.to_dict("split") == {
        "index": ["portfolio"],
        "columns": ["A", "B"],
        "data": [expected],
    }
    assert units == in_units


def test_the_user_chooses_the_amounts(book):
    text = "Symbol,Quantity,Value,Weight,Delta\nA,3,30,1,7"
    assert book(text).table.squeeze() == 1
    assert book(text, units=True).table.squeeze() == 3
    assert not book("Symbol,Name,Value\nA,a,30", units=True).in_units
    with pytest.warns(tailjax.TailjaxWarning, match="'weight' is taken as units"):
        assert book("asset,weight\nA,30", units=True).in_units
    assert book(text, column="delta").table.squeeze() == 7
    with pytest.raises(tailjax.InputError, match=r"no column of quantities.*columns="):
        book("Symbol,Last Price,Delta\nA,30,7")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ticker,Weight\nA,0.5\nB,0.3\nCash,0.2", "'Cash' as cash"),
        ("Ticker,Asset Class,Weight\nA,Equity,0.5\nB,Equity,0.3\nM,Money Market,0.2", "'M' as"),
        ("Ticker,Name,Weight\nA,a,0.5\nB,b,0.3\n-,Deposit,0.2", "'Deposit' as cash"),
        ("Ticker,Weight\nA,0.5\nB,0.3\nTotal,0.8", "line 4, a total"),
        ("Ticker,Name,Weight\nA,a,0.25\nB,b,0.3\nA,c,0.25", "added up the rows of 'A'"),
        ("Ticker,Type,Weight\nA,x,0.25\nB,x,0.3\nA,y,0.25", "added up the rows of 'A'"),
        ("Ticker,Name,Weight\nStocks,,\nA,a,0.5\nB,b,0.3", "line 2, a total or a title"),
        ("Ticker,Name,Weight\nA,a,0.5\nCash,0.2\nB,b,0.3", "'Cash' as cash"),
        ("Ticker,Bought,Value\nA,2020-01-15,0.25\nB,2020-01-15,0.3\nA,2020-02-15,0.25", "added up"),
        ("Ticker,Weight,Shares\nA,50,1\nB,30,1", "taken as percentages"),
        ("portfolio,A,B\nx,0.5,0.3\nTotal,0.5,0.3", "line 3, a total"),
        ("ticker,x\nA,0.5\nB,0.3\nTotal,0.8", "line 4, a total"),
        ("A,B,portfolio,remarks\n0.5,0.3,x,new", "left out the column 'remarks'"),
        ("portfolio,A,B,CASH\nx,0.5,0.3,0.2", "'CASH' as cash"),
    ],
)
@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
def test_cash_totals_and_repeats_are_told_of(book, text, message):
    with collected() as told:
        assert book(text).table.to_dict("list") == {"A": [0.5], "B": [0.3]}
    assert any(message in x.message for x in told)


def test_names_that_only_look_like_cash_totals_or_headings_are_kept(book):
    assert list(book("ticker,weight\nA,0.5\nCASH,0.5", ["A", "CASH"]).table) == ["A", "CASH"]
    assert list(book("portfolio,A,B\nx,1,0\nTotal,0.5,0.5").table.index) == ["x", "Total"]
    assert book("book,ticker,weight\nx,Y,1\nCash,Z,1").table.loc["Cash", "Z"] == 1
    assert list(book("ticker,value,growth\nA,1,0\nB,0,1").table.index) == ["value", "growth"]
    assert list(book("portfolio,DAY,UNITS\nx,20000,30000", ["DAY", "UNITS"]).table) == [
        "DAY",
        "UNITS",
    ]
    with pytest.warns(tailjax.TailjaxWarning, match="taken as fractions"):
        assert book("Ticker,Weight (%)\nA,0.4\nB,0.6").table["A"].item() == 0.4


@pytest.mark.parametrize("owner", ["Account", "client", "name"])
def test_portfolios_under_other_headings(book, owner):
    table = book(f"{owner},ticker,weight\nx,A,500\nx,B,300\ny,A,100").table
    assert table.to_dict("index") == {"x": {"A": 500, "B": 300}, "y": {"A": 100, "B": 0}}


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y"])
def test_dated_books_in_any_order_of_columns(book, form):
    rows = [("x", MARCH, "A", 1), ("x", APRIL, "A", 2), ("x", APRIL, "B", 3), ("y", MARCH, "B", 4)]
    long = pd.DataFrame(rows, columns=["portfolio", "date", "ticker", "quantity"])
    wide = long.pivot_table("quantity", ["portfolio", "date"], "ticker", fill_value=0)
    for order in itertools.permutations(long):
        table, in_units = book(long[list(order)].to_csv(index=False, date_format=form), dated=True)
        assert (table.to_dict(), in_units) == (wide.to_dict(), True)
    assert (
        book(wide.reset_index().to_csv(index=False, date_format=form), dated=True).table.to_dict()
        == wide.to_dict()
    )
    for one in (wide.loc["x"].reset_index(), long.iloc[:3, 1:]):
        table = book(one.to_csv(index=False, date_format=form), dated=True).table
        assert table.loc["portfolio"].to_dict() == wide.loc["x"].to_dict()


def test_a_single_date_is_kept_for_books_over_time(book):
    table = book("date,ticker,weight\n2021-03-31,A,1", dated=True).table
    assert table.to_dict() == {"A": {("portfolio", MARCH): 1}}


@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
def test_each_shared_book_gives_its_shares(reference):
    folder = reference.parent / "faults" / "files"
    paths, assets = sorted(folder.glob("w_*")), tailjax.read(folder / "assets.csv").columns
    assert len(paths) >= 7
    for path in paths:
        expected = pd.read_csv(folder / "expected" / f"{path.name}.csv", index_col=0).iloc[0]
        table, in_units = as_table(path, assets)
        shares = table.iloc[0] / (table.iloc[0].sum() if in_units else 1)
        # The funds round their weights to a hundredth of a percent.
        assert shares.to_dict() == pytest.approx(expected.to_dict(), abs=1.01e-4)


@pytest.mark.parametrize(
    "text", ["ticker,weight\nA,60\nB,40", "portfolio,asset,weight\nx,A,60\nx,B,40"]
)
def test_the_first_format_of_weights_is_never_rescaled(book, text):
    with pytest.warns(tailjax.TailjaxWarning, match="add up to 100"):
        assert book(text).table.to_numpy().tolist() == [[60, 40]]
