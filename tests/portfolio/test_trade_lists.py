"""Lists of trades, their actions and splits, and the settings that a file is read by."""

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.verbs.inputs import book_for

pytestmark = pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")

DAYS = pd.bdate_range(end="2025-06-30", periods=300)
STEPS = 0.001 * np.random.default_rng(0).standard_normal((300, 3))
PRICES = pd.DataFrame([80, 40, 110] * np.exp(STEPS - STEPS[-1]), DAYS, ["A", "B", "ZN"])
QUOTED = PRICES.assign(A=PRICES["A"] * np.where(DAYS < "2025-02-03", 2, 1))


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "holdings.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return path

    return write


def held(path, market=PRICES, **how):
    """Each asset's quantity, and the statuses."""
    table = tailjax.Portfolio(path, **how).valued(market)
    quantities = table.groupby("asset")["quantity"].sum().round(6)
    return quantities[quantities != 0].to_dict(), set(table["status"])


HEAD = "Date,Action,Symbol,Quantity,Price|"
RIGHT = {
    "2024-09-02,Deposit,,,|2024-09-03,Market buy,A,20,80|2024-10-01,Dividend (Ordinary),A,20,0.3|"
    "2024-11-01,Wire Sent,,,|2025-01-06,Limit sell,A,5,80|Transactions Total,,,,": {"A": 15},
    "2024-09-03,BUY - MARKET,A,5,80|2024-09-03,BUY - MARKET,B,3,40|"
    "2024-10-03,BUY - MARKET,A,5,80|2024-10-03,BUY - MARKET,B,3,40": {"A": 10, "B": 6},
    "2024-09-03,YOU BOUGHT ALDER CO (A),A,9,80|2024-10-03,YOU SOLD ALDER CO (A),A,-2,80|"
    "2024-10-04,Reinvest Dividend,A,,|2024-10-04 as of 2024-10-03,Reinvest Shares,A,0.5,80": {
        "A": 7.5
    },
    "2024-09-03,Köp,B,9,40|2024-10-03,Sälj,B,-2,40|2024-10-04,Insättning,,,": {"B": 7},
}


@pytest.mark.parametrize("lines", RIGHT)
def test_trades_add_up_and_other_lines_change_nothing(file, lines):
    path = file(HEAD + lines)
    assert held(path) == (RIGHT[lines], {"ok"})
    settings = tailjax.Portfolio(path).reading(PRICES).settings
    assert held(path, **settings, guess=False) == (RIGHT[lines], {"ok"})


@pytest.mark.parametrize("word", ["Withdrawal", "Buyback", "Transfer in"])
def test_other_moves_of_securities_are_asked_for(file, word):
    with pytest.raises(tailjax.InputError, match=f"'{word}', in 'Action' on line 3"):
        held(file(f"{HEAD}2024-09-03,Buy,A,20,80|2024-10-03,{word},A,20,"))


def test_an_unknown_action_is_asked_for(file):
    path = file(HEAD + "2024-09-03,Buy,A,20,80|2024-10-03,Journal,A,-5,")
    with pytest.raises(tailjax.InputError, match=r'words=\{"Action": \{"Journal"'):
        held(path)
    assert tailjax.Portfolio(path).reading(PRICES).settings["words"]["Action"]["Journal"] == "?"
    assert held(path, words={"Action": {"Journal": "signed"}}) == ({"A": 15}, {"ok"})
    assert held(path, words={"Action": {"Jour*": "none"}}) == ({"A": 20}, {"ok"})


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "2024-09-03,Buy,A,200,80|2024-10-03,Dividend,A,3.2,80",
        "Date,Art,Symbol,Quantity|2024-09-03,Osto,A,5|2024-09-03,Osto,B,3|"
        "2024-10-03,Osto,A,5|2024-10-03,Osto,B,3",
        "Date,Side,Symbol,Qty,Status|2024-09-03,Buy,A,5,Filled|2024-09-04,Buy,A,5,Cancelled",
        "Ticker,Qty,Faellig|A,5,|B,1000,2031-08-15",
        "Ticker,Qty,Basis|A,5,|A,-2,85",
        "Ticker,Qty,Art|A,5,Aktie|A,-2,Call",
        "Ticker,Qty,Richtung|A,5,Dr|B,2,Cr",
        "Ticker,Qty,Faktor,Value|A,5,1,400|B,2,7.5,600",
        "Ticker,Qty,Price|A,5,$80|B,2,€40",
        "Ticker,Qty,Geld|A,5,US Dollar|B,2,Japanese Yen",
        "Ticker,Qty,Is Short|A,5,False|B,2,True",
        "Ticker,Qty,Price,Summe 1|A,5,80,400|B,2,40,8000",
        "Date,Ticker,Qty,Cost,Art|2025-03-03,A,50,4000,Osto|2025-04-01,A,50,0,Osinko",
        HEAD + "2024-09-03,Dividend,A,,|2024-10-03,Sell,A,5,80",
    ],
)
def test_what_a_column_holds_makes_it_ambiguous(file, text):
    assert "ambiguous" in held(file(text))[1]


@pytest.mark.parametrize(
    ("split", "words"),
    [("Stock Split,A,100,", {}), ("Teilung,A,2,", {"Action": {"Teilung": "split_ratio"}})],
)
@pytest.mark.parametrize("prices", [PRICES, QUOTED], ids=["adjusted", "quoted"])
def test_a_split_leaves_the_money_held_as_it_was(file, split, words, prices):
    path = file(f"{HEAD}2024-09-03,Buy,A,100,160|2025-02-03,{split}|2025-03-03,Sell,A,50,80")
    assert held(path, prices, words=words) == ({"A": 150}, {"ok"})
    before = tailjax.Portfolio(path, words=words)
    losses = tailjax.exceptions(prices, 1e-9 + 0 * prices[["A"]], portfolio=before)
    day = losses[losses["date"] < "2025-01-31"].iloc[-1]
    assert day["loss"] == pytest.approx(-200 * PRICES["A"].diff()[day["date"]])


def test_a_price_from_before_a_split_restates_the_quantity(file):
    path = file(HEAD + "2024-09-03,Buy,A,100,240|2025-03-03,Buy,A,10,80")
    assert held(path) == ({"A": 310}, {"ambiguous"})
    assert held(path, units={"Price": "quoted"}) == ({"A": 310}, {"ok"})
    slip = file(HEAD + "2024-09-03,Buy,A,100,80|2025-03-03,Buy,A,10,800")
    assert held(slip, units={"Price": "quoted"})[0] == {"A": 110}


@pytest.mark.parametrize(("weights", "status"), [((66.7, 33.3), "ok"), ((50, 50), "mismatch")])
def test_stated_weights_check_the_quantities(file, weights, status):
    path = file("Ticker,Weight,Shares|A,{},100|B,{},100".format(*weights))
    assert held(path)[1] == {status}


def test_settings_refuse_what_is_new(file):
    first = "Account,Date,Action,Symbol,Type,Quantity|X1,2024-09-03,Buy,A,Equity,5|"
    first += "X1,2024-09-04,Transfer,,,"
    settings = tailjax.Portfolio(file(first)).reading(PRICES).settings | {"guess": False}
    for line, message in {
        "X1,2024-10-01,Sell,A,Equity,1": '"Action": {"Sell"',
        "X1,2024-10-01,Buy,B,Warrant,1": '"Type": {"Warrant"',
        "X1,2024-10-01,Transfer,B,Equity,1": "'Transfer' in 'Action' had no quantity before",
        "X2,2024-10-01,Buy,B,Equity,1": "'Account' was constant",
    }.items():
        with pytest.raises(tailjax.InputError, match=message):
            held(file(f"{first}|{line}"), **settings)
    bare = {"columns": {"Ticker": "asset", "W": "weight"}, "measure": "weight", "rows": "holdings"}
    with pytest.raises(tailjax.InputError, match=r'units=\{"W": "percent"'):
        held(file("Ticker,W|A,60|B,40"), **bare, guess=False)


def test_a_doubt_stays_in_the_settings_until_it_is_removed(file):
    path = file("Ticker,Qty,CS|A,10,1|B,2,50")
    settings, reasons = tailjax.Portfolio(path).reading(PRICES)
    assert "multiplier" in reasons["columns", "CS"]
    assert held(path, **settings, guess=False)[1] == {"ambiguous"}
    settings["columns"]["CS"] = "multiplier"
    valued = tailjax.Portfolio(path, **settings, guess=False).valued(PRICES)
    assert valued["exposure"].tolist() == pytest.approx([800, 4000])
    assert set(valued["status"]) == {"ok"}


def test_settings_reach_a_table_a_column_and_an_asset_that_have_no_heading(file):
    path = file(
        "Account,Symbol,Shares|1,A,5|1,B,7|||Konto,Papier,,Menge,Stand|"
        "1,A,x,3,offen|1,ZN,y,2,offen|1,B,z,9,storniert"
    )
    assert held(path)[0] == {"A": 5, "B": 7}
    valued = tailjax.Portfolio(
        path,
        file={"table": 2},
        columns={"Papier": "asset", "Menge": "quantity", "column 3": "tag", "Stand": "tag"},
        words={"Stand": {"storniert": "skip"}},
        assets={"ZN": {"type": "future", "multiplier": 1000}},
    ).valued(PRICES)
    assert valued["exposure"].tolist() == pytest.approx([240, 220_000])
    assert valued["value"].tolist() == pytest.approx([240, 0])


def test_a_bond_futures_size_is_its_face(file):
    head = "Symbol,Asset Class,Quantity,Contract Size,Price"
    stated = file(f"{head},Market Value|ZN,Bond Future,10,100000,110,1100000")
    valued = tailjax.Portfolio(stated).valued(PRICES).iloc[0]
    assert (valued["exposure"], valued["status"]) == (pytest.approx(1.1e6), "ok")
    assert held(file(f"{head}|ZN,Bond Future,10,100000,110"))[1] == {"ambiguous"}


def test_cash_of_every_kind_is_cash(file):
    path = file(
        "Ticker,Asset Class,Quantity|A,Equity,10|XMMF,Money Market,900|"
        "A,Cash Collateral and Margins,70|TZS,Cash,2500"
    )
    market = tailjax.Market(PRICES, fx=25 * PRICES[["ZN"]].set_axis(["USDTZS"], axis=1) / 1.1)
    valued = tailjax.Portfolio(path, currency="USD").valued(market)
    assert valued["value"].tolist() == pytest.approx([800, 900, 70, 1])
    wide = tailjax.Portfolio(file("portfolio,A,B,cash|pairs,4000,-4200,10200"), measure="value")
    assert wide.valued(PRICES)["value"].sum() == pytest.approx(10_000)
    assets = {"ZN": {"type": "future", "multiplier": 1000}}
    bare = tailjax.Portfolio({"ZN": 1, "Cash": 500}, measure="quantity", assets=assets)
    assert bare.valued(PRICES)["value"].tolist() == [0, 500]
    assert bare.valued(PRICES)["exposure"][0] == pytest.approx(110_000)


def test_the_names_of_a_long_list_are_no_portfolios(file):
    lines = [f"T{i},Firm {i},1" for i in range(40)] + ["T1,Other firm,1", "T50,Firm 2,1"]
    market = pd.concat([PRICES["A"].rename(f"T{i}") for i in range(51)], axis=1)
    valued = tailjax.Portfolio(file("Ticker,Name,Shares|" + "|".join(lines))).valued(market)
    assert set(valued["portfolio"]) == {"portfolio"}


@pytest.mark.parametrize(
    ("terms", "status"),
    [("2.5,15-Aug-31", "ok"), ("0.025,2031-08-15", "ok"), ("0.25,15-Aug-31", "ambiguous")],
)
def test_coupons_in_percent_and_maturities_of_two_digits(file, terms, status):
    market = tailjax.Market(PRICES, yields=PRICES[["B"]].set_axis(["Y"], axis=1) / 1600)
    path = file(f"Symbol,Asset Class,Face,Coupon,Maturity|Y,Bond,100,{terms}")
    bond = tailjax.Portfolio(path).valued(market).iloc[0]
    assert bond["status"] == status
    if status == "ok":  # at par, with the coupon of ten months and a half
        assert bond["value"] == pytest.approx(100 * 1.025**0.875, rel=1e-3)


def test_a_cell_that_excel_shows_in_percent_is_not_divided_again(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for row in (["Ticker", "Name", "Weight (%)"], ["A", "a", 0.255], ["B", "b", 0.3]):
        book.active.append(row)
    for cell in ("C2", "C3"):
        book.active[cell].number_format = "0.00%"
    book.save(path := tmp_path / "holdings.xlsx")
    assert tailjax.Portfolio(path).valued(PRICES)["value"].tolist() == pytest.approx([0.255, 0.3])


@pytest.mark.parametrize(
    ("title", "day"),
    [
        ('Fund Holdings as of,"Jun 27, 2025"', "2025-06-27"),
        ('"Positions as of 07:00 AM ET, 06/27/2025"', "2025-06-27"),
        ("As of 06/05/2025", None),
        ("Launched 2011-06-27", None),
    ],
)
def test_the_date_in_a_title_is_kept(file, title, day):
    book = book_for(tailjax.Market(PRICES), tailjax.Portfolio(file(f"{title}||Ticker,Shares|A,1")))
    assert book.source.lines.titled == (day and pd.Timestamp(day))


def test_dates_that_only_describe_the_lines_make_no_statements(file):
    lines = "A,{},2019-03-01,10|B,{},2021-06-01,10|ZN,{},2024-02-01,10"
    weighted = file("Ticker,Weight (%),Effective Date,Shares|" + lines.format(34.8, 17.4, 47.8))
    assert held(weighted) == ({"A": 10, "B": 10, "ZN": 10}, {"ok"})
    assert held(file("Ticker,Name,Effective Date,Shares|" + lines.format(*"abc")))[1] == {
        "ambiguous"
    }


def test_a_futures_size_is_its_notional_value(file):
    path = file("Ticker,Asset Class,Market Value,Notional Value|A,Equity,800,800|ZN,Futures,0,9000")
    valued = tailjax.Portfolio(path).valued(PRICES)
    assert valued["exposure"].tolist() == pytest.approx([800, 9000])
    assert set(valued["status"]) == {"ok"}


def test_a_bare_year_is_no_maturity(file):
    with pytest.raises(tailjax.InputError, match="'maturity': 2033 is neither a date"):
        held(file("asset,type,quantity,coupon,maturity|A,bond,1,0.02,2033"))
