"""What the commands write: never over an input, and in a terminal no wider than it is."""

import io
import os
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.cli import output, terminal
from tailjax.cli.main import main

ESTIMATE = "estimate --method historical -p 0.05 --kind returns"


@pytest.fixture
def returns(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    days = pd.bdate_range("2020-01-01", periods=400, name="Date")
    returns = pd.DataFrame(rng.normal(0, 0.01, (400, 2)).round(5), days, ["=1+1", "0700"])
    returns.to_csv("r.csv")
    return returns


@pytest.mark.parametrize(
    "line",
    [
        "r.csv --weights=~/w.csv -o w.csv",
        "r.csv --weights=w.csv --output=~/w.csv",
        "r.csv -o link.csv",
        "r.csv -o hard.csv",
        "- -o r.csv",
        "r.csv --method m.py:mine -o m.py",
    ],
)
def test_no_output_replaces_an_input(returns, capsys, monkeypatch, line):
    Path("w.csv").write_text("ticker,weight\n0700,1")
    Path("m.py").write_text("mine = None")
    Path("link.csv").symlink_to("r.csv")
    Path("hard.csv").hardlink_to("r.csv")
    before = {x: x.read_bytes() for x in Path().iterdir()}
    with Path("r.csv").open() as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        assert main(f"{ESTIMATE} {line}".split()) == 2
    assert "is an input" in capsys.readouterr().err
    assert {x: x.read_bytes() for x in Path().iterdir()} == before


def test_nor_one_that_is_piped_in_or_appended_to(returns, capsys, monkeypatch):
    before = Path("r.csv").read_bytes()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(before)))
    assert main(f"{ESTIMATE} - -o r.csv".split()) == 2
    with Path("r.csv").open("a") as stdout, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", stdout)
        assert main(f"{ESTIMATE} r.csv".split()) == 2
    assert capsys.readouterr().err.count("is an input") == 2
    assert Path("r.csv").read_bytes() == before


@pytest.mark.parametrize(("full", "code", "why"), [(False, 141, "Broken"), (True, 2, "No space")])
def test_a_closed_pipe_or_a_full_disk_gives_a_message(
    returns, capsys, monkeypatch, full, code, why
):
    if full and not Path("/dev/full").exists():
        pytest.skip("this system has no full device")
    if not full:
        reader, writer = os.pipe()
        os.close(reader)
    target = os.open("/dev/full", os.O_WRONLY) if full else writer
    with os.fdopen(target, "w") as stdout, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", stdout)
        assert main(f"{ESTIMATE} r.csv".split()) == code
    assert f"can't write the output: {why}" in capsys.readouterr().err


def test_excel_and_parquet_keep_names_as_text(returns):
    openpyxl, _ = pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    expected = tailjax.estimate(returns, 0.05, "historical")
    for name in ("out.xlsx", "out.parquet"):
        assert main(f"{ESTIMATE} r.csv -o {name}".split()) == 0
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected, check_dtype=False)
    names = openpyxl.load_workbook("out.xlsx").active["A"][1:]
    assert [(x.value, x.data_type) for x in names] == [("=1+1", "s"), ("0700", "s")]
    np.testing.assert_allclose(pd.read_excel("out.xlsx")["VaR"], expected["VaR"])


@pytest.mark.parametrize("name", ["var.xlsx", "var.parquet"])
def test_forecasts_come_back_from_excel_and_parquet(returns, name):
    pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    var = returns.abs() + 0.02
    var.iloc[:300], var.iloc[350, 0] = np.nan, np.inf
    output.stream([var.reset_index()], Namespace(output=Path(name)))
    pd.testing.assert_frame_equal(tailjax.read(name), var, check_freq=False, check_index_type=False)


def test_the_reading_flags_hold_for_forecasts_too(returns, capsys):
    rows = [
        f"2019-01-01,{day:%Y-%m-%d},{name},{'none' if i == 0 else 'tbd' if i < 50 else 0.02}"
        for name in returns
        for i, day in enumerate(returns.index)
    ]
    Path("var.csv").write_text("\n".join(["made,for,desk,x", *rows]))
    flags = "--date-column for --id-column desk --missing tbd --kind returns --format csv"
    assert main(f"backtest r.csv --var var.csv {flags}".split()) == 0
    tests = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(tests["n"]) == [350, 350]
    assert list(tests["hits"]) == list((returns.iloc[50:] < -0.02).sum())


def view(table, command):
    return "".join(terminal.views([table], Namespace(command=command, p=None))).splitlines()


def test_a_backtest_ends_in_a_verdict():
    tests = pd.DataFrame(
        [
            ("a", 1000, 11, 0.8, 0.5, 0.5, "green", "ok"),
            ("b", 1000, 31, 0.001, 0.001, 0.001, "red", "ok"),
            ("c", 1000, 0, 0.001, 0.5, np.nan, "green", "ok"),
            ("d", 1000, 11, 0.8, 0.5, 0.5, "green", "unstable"),
        ],
        columns="series n hits kupiec_mc_p dq_mc_p es_p traffic_light status".split(),  # noqa: SIM905
    )
    head, *rows = view(tests, "backtest")
    assert head.split() == ["series", "n", "hits", "expected", "traffic_light", "verdict"]
    assert rows[0].split() == ["a", "1000", "11", "10", "green", "passed"]
    assert [row[head.index("verdict") :] for row in rows[1:]] == [
        "failed: too many hits, hits predictable, ES too low",
        "failed: too few hits",
        "not judged: unstable",
    ]


@pytest.mark.parametrize(
    "command", ["estimate", "forecast", "backtest", "compare", "contributions"]
)
def test_every_view_fits_whatever_the_names(rng, command):
    wanted = " ".join(terminal._WANTED[command]).replace("*", "new").split()
    names = [x for x in dict.fromkeys([*wanted, "n", "hits"]) if x not in ("expected", "verdict")]
    table = pd.DataFrame(rng.normal(size=(2, len(names))) * [[1e-3], [1e6]], columns=names).assign(
        series=["A very long name of a portfolio " * 3 + x for x in "12"],
        asset="x" * 50,
        method="reduced_bias",
        p=0.025,
        days=10,
        traffic_light="red",
        status="too_few_observations",
    )
    head, *rows = view(table, command)
    assert max(map(len, [head, *rows])) <= 100
    assert all("too_few_observations" in row for row in rows)
    assert ("VaR_low" in head) == ("VaR_high" in head)


def test_only_a_terminal_gets_fewer_columns(returns, capsys, monkeypatch):
    main(f"{ESTIMATE} r.csv".split())
    piped = capsys.readouterr().out
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    main(f"{ESTIMATE} r.csv".split())
    out, err = capsys.readouterr()
    assert "heavy_tail" in piped
    assert "heavy_tail" not in out
    assert "--format table" in err
    main(f"{ESTIMATE} r.csv --format table".split())
    assert capsys.readouterr().out == piped
