"""Settings, `init`, the edges of `run`, and the history of --append."""

import errno
import fcntl
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.cli import settings
from tailjax.cli.commands import report
from tailjax.cli.main import main
from tailjax.store import held
from tailjax.verbs.inputs import book_for

DATES = pd.bdate_range(end="2026-09-30", periods=330, name="date")
_steps = 0.01 * np.random.default_rng(1).standard_normal((len(DATES), 2)) - [0.003, 0]
PRICES = pd.DataFrame(100 * np.exp(_steps.cumsum(0)), DATES, ["ALFA", "BRVO"])
HOLDINGS = "portfolio,asset,quantity\nA,ALFA,1000\nB,BRVO,200\n"
FLAGS = "--method historical -p 0.05"
APPEND = f"forecast prices.csv --positions holdings.csv {FLAGS} --append history.csv"
BACKTEST = "backtest prices.csv --positions holdings.csv -p 0.05 --var history.csv"
HEADER = "tailjax_history,as_of,series,p,days,VaR,ES,status,method\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "write_page", lambda *_, **__: None)
    PRICES.to_csv("prices.csv")
    Path("holdings.csv").write_text(HOLDINGS)


def command(line):
    return main(line.split())


def table(line):
    assert command(f"{line} --format csv -o out.log") == 0
    return pd.read_csv("out.log")


def stored(name):
    with closing(sqlite3.connect("tailjax.db")) as connection:
        return pd.read_sql(f"SELECT * FROM {name} ORDER BY as_of, series", connection)


def add_setting(line):
    Path("tailjax.toml").write_text(f"{line}\n{Path('tailjax.toml').read_text()}")


def var_of(asset, quantity, day=DATES[-1]):
    prices = PRICES.loc[:day, asset]
    return np.quantile(-quantity * prices.iloc[-1] * prices.pct_change()[1:], 0.95)


def test_the_examples_settings_are_those_that_init_guesses(capsys):
    assert command("example fund") == 0
    shipped = Path("fund/tailjax.toml").read_text()
    Path("fund/tailjax.toml").unlink()
    assert command("init fund --currency EUR --as-of 2026-09-30") == 0
    assert tomllib.loads(Path("fund/tailjax.toml").read_text()) == tomllib.loads(shipped)
    assert "Equity 15,069,676 EUR 8 100.0% ok" in " ".join(capsys.readouterr().out.split())


def test_settings_are_written_as_toml_that_reads_back():
    odd = {'a "b".\\c': {"Größe\n": "tag?", "": [1, 2.5]}, "none": {}}
    chosen = {"holdings": {"words": odd, "rows": "trades"}, "synchronize": True}
    text = settings.text_of(chosen, {("holdings", "rows"): "a reason\nof two lines"})
    assert tomllib.loads(text) == {"version": 1} | chosen


def test_version_1_of_the_settings_opens_from_any_folder_and_flags_override_it(monkeypatch):
    PRICES.to_csv("prices.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    Path("held_30092026.csv").write_text("Symbol,Units,Fund\nALFA,1000,A\n")
    Path("held_29092026.csv").write_text("Symbol,Units,Fund\nALFA,7,A\n")
    Path("tailjax.toml").write_text(
        'version = 1\nprices = ["pri*.csv"]\nkind = "prices"\n'
        'positions = "held_{date:%d%m%Y}.csv"\n'
        'method = "historical"\np = [0.05, 0.1]\nas_of = 2026-09-30\n[value]\nA = 5e5\n'
        '[reading.prices]\ndecimal = ","\n[holdings]\nmeasure = "quantity"\nrows = "holdings"\n'
        '[holdings.columns]\nSymbol = "asset"\nUnits = "quantity"\nFund = "portfolio"\n'
    )
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    got = table("forecast --settings ../tailjax.toml")
    assert got[["series", "p", "value"]].to_numpy().tolist() == [["A", 0.05, 5e5], ["A", 0.1, 5e5]]
    assert got["VaR"][0] == pytest.approx(var_of("ALFA", 1000))
    got = table("aggregate --settings ../tailjax.toml --as-of 2026-09-29")
    assert got["VaR"][0] == pytest.approx(var_of("ALFA", 7, DATES[-2]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('curency = "EUR"', "Did you mean 'currency'?"),
        ('gaps = "fill"', "the setting gaps"),
        ('window = "long"', "the setting window"),
        ('synchronize = "no"', "true or false"),
        ('limits = ["a.csv", "b.csv"]', "name one file"),
        ('limits = "limits_{date}.csv"', "there is no file"),
        ("as_of = 7", "such as 2026-09-30"),
        ("= 3", "can't read the settings"),
    ],
)
def test_a_bad_setting_is_named(capsys, line, message):
    assert command("init .") == 0
    add_setting(line)
    assert command("run .") == 2
    assert message in capsys.readouterr().err


def test_run_asks_for_a_new_column_and_init_adds_it_to_what_was_set(capsys):
    assert command(f"init . {FLAGS} --as-of 2026-09-30") == 0
    Path("holdings.csv").write_text("portfolio,asset,quantity,name\nA,ALFA,1000,Alfa plc\n")
    assert command("run .") == 2
    assert 'name = "tag" under [holdings.columns]' in capsys.readouterr().err
    assert not Path("tailjax.db").exists()
    assert (command("init ."), command("run .")) == (0, 0)
    assert stored("forecasts")["VaR"].item() == pytest.approx(var_of("ALFA", 1000))


def test_a_dead_feed_is_stale_and_undoes_no_forecast():
    assert command(f"init . {FLAGS}") == 0
    assert command("run . --as-of 2026-09-30") == 0
    before = stored("forecasts")
    Path("holdings.csv").write_text(HOLDINGS.replace("1000", "9000"))
    assert command("run . --as-of 2026-10-01") == 0  # which may be a holiday
    pd.testing.assert_frame_equal(stored("forecasts"), before)
    assert command("run . --as-of 2026-10-14") == 3
    after = stored("forecasts")
    assert after["VaR"][:2].tolist() == before["VaR"].tolist()
    assert after[["as_of", "status"]][2:].to_numpy().tolist() == [["2026-10-14", "stale"]] * 2


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("holdings_2026-09-29.csv", HOLDINGS),
        ("holdings.csv", f"As of 16-Sep-2026\n\n{HOLDINGS}"),
        ("holdings.csv", "date,asset,quantity\n2026-09-16,ALFA,5\n2026-09-16,BRVO,7\n"),
    ],
)
def test_an_old_statement_is_stale_unless_it_is_allowed_for(name, text):
    Path("holdings.csv").unlink()
    Path(name).write_text(text)
    assert command(f"init . {FLAGS} --as-of 2026-09-30") == 0
    assert (command("run ."), set(stored("forecasts")["status"])) == (3, {"stale"})
    assert command("run . --statement-age 10") == 0


def test_a_run_for_a_past_day_replaces_that_day_alone():
    assert command(f"init . {FLAGS}") == 0
    assert [command(f"run . --as-of {day:%F}") for day in DATES[-3:]] == [0, 0, 0]
    before = {name: stored(name) for name in ("forecasts", "outcomes")}
    Path("holdings.csv").write_text(HOLDINGS.replace("1000", "3000"))
    assert command(f"run . --as-of {DATES[-2]:%F}") == 0
    for name, column in (("forecasts", "VaR"), ("outcomes", "loss")):
        ratios = stored(name)[column] / before[name][column]
        np.testing.assert_allclose(ratios, [1, 1, 3, 1, 1, 1][: len(ratios)])


def run_on(day, prices=PRICES):
    prices.to_csv("prices.csv")
    return command(f"run . --as-of {DATES[day]:%F}")


@pytest.mark.parametrize("slip", [0.85, 0.5])
def test_outcomes_follow_a_price_that_is_corrected(slip):
    assert command(f"init . {FLAGS}") == run_on(-4) == run_on(-3) == 0
    wrong = PRICES.copy()
    wrong.iloc[-2, 0] *= slip
    run_on(-2, wrong)
    assert run_on(-1) == 0
    outcomes = stored("outcomes").query("series == 'A'")
    np.testing.assert_allclose(outcomes["loss"], -1000 * PRICES["ALFA"].diff()[-3:])
    assert set(outcomes["status"]) == {"ok"}


def test_a_split_is_no_loss_once_the_prices_are_adjusted_and_is_suspect_until_then():
    unadjusted = PRICES.copy()
    unadjusted.iloc[:-2, 0] *= 2
    Path("holdings.csv").write_text(HOLDINGS.replace("1000", "500"))
    assert command(f"init . {FLAGS}") == run_on(-3, unadjusted) == 0
    Path("holdings.csv").write_text(HOLDINGS)
    assert run_on(-2, unadjusted) == 3
    assert stored("outcomes")["status"].tolist() == ["suspect", "ok"]
    assert run_on(-1) == 0
    outcomes = stored("outcomes").query("series == 'A'")
    np.testing.assert_allclose(outcomes["loss"], -1000 * PRICES["ALFA"].diff()[-2:])
    assert set(outcomes["status"]) == {"ok"}


def test_a_row_that_comes_late_parts_the_outcome_that_spanned_it():
    assert command(f"init . {FLAGS}") == run_on(-3) == run_on(-1, PRICES.drop(DATES[-2])) == 0
    assert run_on(-2) == 0
    losses = stored("outcomes").query("series == 'A'")["loss"]
    np.testing.assert_allclose(losses, -1000 * PRICES["ALFA"].diff()[-2:])


def test_a_fund_that_is_sold_out_breaches_nothing_and_one_that_is_oversold_is_named(capsys):
    trades = (
        "date,portfolio,action,asset,quantity\n2026-01-05,A,Buy,ALFA,9\n2026-01-05,B,Buy,BRVO,5\n"
    )
    Path("holdings.csv").write_text(trades + "2026-03-02,B,Sell,BRVO,5\n")
    Path("limits.csv").write_text("portfolio,measure,limit\n*,VaR,1000\n")
    assert command(f"init . {FLAGS}") == 0
    run_on(-1)
    assert stored("limits").iloc[1][["amount", "breached", "status"]].tolist() == [0, 0, "ok"]
    Path("holdings.csv").write_text(trades + "2026-03-02,B,Sell,BRVO,50\n")
    run_on(-1)
    assert "sell more of 'BRVO' than they buy" in capsys.readouterr().err


def test_a_quantity_that_has_not_followed_a_split_is_ambiguous():
    assert command(f"init . {FLAGS}") == run_on(-3, PRICES * [2, 1]) == 0
    assert run_on(-2) == run_on(-1) == 3
    assert stored("forecasts")["status"].tolist() == ["ok", "ok", *["ambiguous", "ok"] * 2]


@pytest.mark.parametrize(
    "later", [HOLDINGS.replace("1000", "9000"), HOLDINGS.replace("A,", "C,", 1)]
)
def test_a_repeated_run_names_the_holdings_that_it_replaces(capsys, later):
    assert command(f"init . {FLAGS}") == run_on(-1) == run_on(-1) == 0
    assert "other holdings" not in capsys.readouterr().err
    Path("holdings.csv").write_text(later)
    assert run_on(-1) == 0
    assert "the store had other holdings of 'A' for 2026-09-30" in capsys.readouterr().err


def test_a_missing_rate_or_crisis_stops_no_other_limit_and_a_rule_has_its_days():
    holdings = "portfolio,asset,quantity,currency\nA,ALFA,1000,EUR\nB,BRVO,2,EUR\n"
    Path("holdings.csv").write_text(holdings)
    limits = "portfolio;measure;limit;rule\n*;VaR;900.000;UCITS\nA;Covid 2020;9;\n"
    Path("limits.csv").write_text(limits)
    assert command(f"init . {FLAGS} --currency EUR") == 0
    with Path("tailjax.toml").open("a") as file:
        file.write('[reading.limits]\ndecimal = ","\n')
    Path("holdings.csv").write_text(holdings.replace("2,EUR", "2,CHF"))
    assert run_on(-1) == 3
    assert stored("limits")[["limit", "days", "breached", "status"]].to_numpy().tolist() == [
        [9e5, 20, 0, "ok"],
        [9, 1, 1, "incomplete"],
        [9e5, 20, 1, "unpriced"],
    ]


@pytest.mark.parametrize(("at_first", "code"), [("EUR", 2), ("", 0)])
def test_a_blank_currency_must_be_in_the_settings(at_first, code):
    holdings = "portfolio,asset,quantity,currency\nA,ALFA,1000,EUR\nB,BRVO,2,{}\n"
    Path("holdings.csv").write_text(holdings.format(at_first))
    assert command(f"init . {FLAGS} --currency EUR") == 0
    Path("holdings.csv").write_text(holdings.format(""))
    assert run_on(-1) == code


def test_a_fund_whose_prices_have_gone_stops_no_other_outcome():
    assert command(f"init . {FLAGS}") == command("run . --as-of 2026-09-29") == 0
    PRICES[["ALFA"]].to_csv("prices.csv")
    Path("holdings.csv").write_text("portfolio,asset,quantity\nA,ALFA,1000\n")
    assert command("run . --as-of 2026-09-30") == 0
    outcomes = stored("outcomes")
    assert outcomes["status"].tolist() == ["ok", "unpriced"]
    assert outcomes["loss"][0] == pytest.approx(-1000 * PRICES["ALFA"].diff().iloc[-1])


@pytest.mark.parametrize(
    ("script", "message"),
    [("PRAGMA user_version = 2", "later tailjax"), ("CREATE TABLE mine (x)", "another program")],
)
def test_a_database_that_is_not_ours_is_left_alone(capsys, script, message):
    with closing(sqlite3.connect("tailjax.db")) as connection:
        connection.executescript(script)
    before = Path("tailjax.db").read_bytes()
    assert command(f"init . {FLAGS}") == 0
    assert command("run . --as-of 2026-09-30") == 2
    assert message in capsys.readouterr().err
    assert Path("tailjax.db").read_bytes() == before


def test_a_history_is_taken_in_with_outcomes_only_for_holdings_that_are_known():
    assert [command(f"{APPEND} --as-of {day:%F}") for day in DATES[-4:-1]] == [0, 0, 0]
    Path("holdings.csv").write_text(HOLDINGS.replace("200", "500"))
    assert command(f"init . {FLAGS}") == command("run . --as-of 2026-09-30") == 0
    np.testing.assert_allclose(stored("forecasts")["VaR"][:6], pd.read_csv("history.csv")["VaR"])
    assert stored("outcomes")["series"].tolist() == ["A"] * 3
    np.testing.assert_allclose(stored("outcomes")["loss"], -1000 * PRICES["ALFA"].diff()[-3:])


def test_a_history_is_tested_at_each_days_prices_and_is_ok_only_for_the_same_holdings():
    assert command(APPEND) == 0
    row = pd.read_csv("history.csv").iloc[0].to_dict()
    var = 15 * PRICES["ALFA"][-201:]
    history = pd.DataFrame(row | {"as_of": var.index, "VaR": var.to_numpy(), "ES": 1e4})
    pd.concat([history, history[:9].assign(series="closed")]).to_csv("history.csv", index=False)
    hits = np.count_nonzero(-1000 * PRICES["ALFA"].diff()[-200:].to_numpy() > var[:-1].to_numpy())
    assert table(BACKTEST).loc[0, ["hits", "status"]].tolist() == [hits, "ok"]
    Path("holdings.csv").write_text(HOLDINGS.replace("1000", "100"))
    assert table(BACKTEST)["status"][0] == "ambiguous"


def test_a_history_refuses_another_currency_and_a_second_fund_with_no_name(capsys):
    for name, line in (("holdings", "ALFA,10,EUR"), ("other", "BRVO,9,EUR"), ("yen", "ALFA,1,JPY")):
        Path(f"{name}.csv").write_text(f"asset,quantity,currency\n{line}\n")
    assert command(APPEND) == 0
    before = Path("history.csv").read_bytes()
    for name, message in (("other", "neither file names its fund"), ("yen", "another currency")):
        assert command(APPEND.replace("holdings.csv", f"{name}.csv")) == 2
        assert message in capsys.readouterr().err
    assert Path("history.csv").read_bytes() == before


def test_a_history_that_excel_saved_is_added_to_but_not_by_a_stale_forecast(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    text = HEADER.replace(",", ";") + "1;30.09.2026;A;0,05;1;1234,5;1500;ok;é\n;;;;;;;;\n"
    Path("history.csv").write_text(text, "cp1252")
    assert command(f"{APPEND} --as-of 2026-12-24 --strict") == 3
    history = pd.read_csv("history.csv")
    assert history[["as_of", "series", "status"]].to_numpy().tolist() == [
        ["2026-09-30", "A", "ok"],
        ["2026-09-30", "B", "stale"],
    ]
    assert history["VaR"][0] == 1234.5


def test_stand_ins_and_lines_left_out_have_their_outcomes_and_are_no_trades(capsys):
    Path("holdings.csv").write_text(
        "asset,quantity,value\nALFA,1000,\nPRIVATE,3,50000\nSEED,1,100\nCLAIM,9,400\n"
    )
    Path("mine.csv").write_text("asset,stand_in\nCLAIM,cash\n")
    more = "--stand-ins PRIVATE=BRVO --stand-ins mine.csv --most-unpriced 0.01"
    assert command(f"init . {FLAGS} {more}") == 0
    assert "99.9% ok" in " ".join(capsys.readouterr().out.split())
    assert [command(f"run . --as-of {day:%F}") for day in DATES[-2:]] == [0, 0]
    gain = 1000 * PRICES["ALFA"].diff().iloc[-1] + 50000 * PRICES["BRVO"].pct_change().iloc[-1]
    assert stored("outcomes").loc[0, ["loss", "status"]].tolist() == [pytest.approx(-gain), "ok"]
    change = table("explain --settings tailjax.toml").loc[0, ["VaR_before", "VaR", "trades"]]
    assert change.tolist() == pytest.approx([*stored("forecasts")["VaR"], 0])


def test_a_curve_is_set_by_a_flag_and_read_back_from_the_settings():
    yields = 0.03 + pd.DataFrame(_steps.cumsum(0) / 100, DATES, ["short", "long"])
    yields.to_csv("yields.csv")
    Path("holdings.csv").write_text(
        "asset,type,quantity,coupon,maturity\nGOV,bond,1e6,0.03,2031-08-15\n"
    )
    assert command(f"init . {FLAGS} --curves GOV=2:short,10:long") == 0
    market = tailjax.Market(PRICES, yields=yields, curves={"GOV": {2: "short", 10: "long"}})
    expected = tailjax.Portfolio("holdings.csv").valued(market)["value"].item()
    assert table("forecast --settings tailjax.toml")["value"].item() == pytest.approx(expected)


def test_init_tells_files_apart_by_what_they_hold(capsys):
    Path("holdings.csv").rename("export.csv")
    Path("prices.csv").rename("a.csv")
    PRICES[["BRVO"]].set_axis(["EURJPY"], axis=1).to_csv("b.csv")
    Path("c.csv").write_text("portfolio;measure;limit\n*;VaR;1000\n")
    assert command("init .") == 0
    chosen = tomllib.loads(Path("tailjax.toml").read_text())
    roles = [chosen[x] for x in ("prices", "fx", "limits", "positions")]
    assert roles == [["a.csv"], ["b.csv"], "c.csv", "export.csv"]
    Path("tailjax.toml").unlink()
    Path("other.csv").write_text(HOLDINGS)
    assert command("init .") == 2
    assert "Add --positions FILE" in capsys.readouterr().err


def test_weights_have_outcomes_as_shares():
    Path("holdings.csv").write_text("asset,weight\nALFA,0.25\nBRVO,0.75\n")
    assert command(f"init . {FLAGS}") == 0
    assert [command(f"run . --as-of {day:%F}") for day in DATES[-2:]] == [0, 0]
    loss = -PRICES.pct_change().iloc[-1] @ [0.25, 0.75]
    assert stored("outcomes")["loss"].item() == pytest.approx(loss)


def test_a_split_between_quoted_and_adjusted_closes_is_no_loss():
    for day, shares in ((DATES[-2], 1), (DATES[-1], 4)):
        quoted = PRICES["ALFA"] * np.where(DATES[-1] > DATES, 4, 1)
        closes = {"Close": quoted, "Adj Close": PRICES["ALFA"] * 4 / shares}
        pd.DataFrame({"Ticker": "ALFA"} | closes).loc[:day].to_csv("prices.csv")
        Path("holdings.csv").write_text(f"asset,quantity\nALFA,{100 * shares}\n")
        assert command(f"init . {FLAGS}") == command(f"run . --as-of {day:%F}") == 0
    loss = -400 * PRICES["ALFA"].diff().iloc[-1]
    assert stored("outcomes").loc[0, ["loss", "status"]].tolist() == [pytest.approx(loss), "ok"]
    assert table("explain --settings tailjax.toml")["trades"].item() == pytest.approx(0, abs=1e-6)


def test_a_limit_in_money_on_weights_is_refused(capsys):
    Path("weights.csv").write_text("portfolio,ALFA,BRVO\nA,0.5,0.5\n")
    Path("limits.csv").write_text("portfolio,measure,limit\nA,VaR,300000\n")
    assert command("limits prices.csv --weights weights.csv --limits limits.csv") == 2
    assert "is no share" in capsys.readouterr().err


def test_stored_holdings_of_every_type_lose_what_the_fund_does():
    market, fund = tailjax.example_fund()
    book = book_for(market, fund)
    again = held.book_of_rows(held.rows_of(book), market, book, "EUR")
    assert not again.faults.any()
    np.testing.assert_allclose(
        again.losses(again.history()), book.losses(book.history()), 1e-9, 1e-6
    )


def test_a_second_statement_is_not_dropped_in_silence(capsys):
    with pytest.raises(SystemExit, match="2"):
        command("explain prices.csv --positions old.csv --positions holdings.csv")
    assert "give one file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,quantity\nALFA,#REF!\nBRVO,5\n", "line 2"),
        ("asset,quantity,lots\nALFA,5,100\n", "'lots'"),
        ("asset,weight\nALFA,0.1\n", "weight"),
    ],
)
def test_a_file_of_trades_is_read_strictly(capsys, text, message):
    Path("trade.csv").write_text(text)
    assert command(f"what-if prices.csv --positions holdings.csv {FLAGS} --trade trade.csv") == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
