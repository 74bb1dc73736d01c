"""Random holdings with a column added, renamed or spoiled are right, not ok, or refused by name.

The right exposures are worked out here, from the numbers that each statement is written from.
"""

import tomllib

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.files.settling import Unsettled

pytestmark = pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")

LAST = pd.Series({"ALDR": 48.0, "BRCH": 130.0, "KUMO": 3200.0, "POLD": 640.0, "OIL": 71.0})
CURRENCY = pd.Series({"ALDR": "USD", "BRCH": "USD", "KUMO": "JPY", "POLD": "EUR", "OIL": "USD"})
IN_DOLLARS = {"USD": 1.0, "JPY": 1 / 150, "EUR": 1.2}
HEADINGS = {
    "asset": ["Symbol", "Ticker", "asset"],
    "quantity": ["Quantity", "Qty", "quantity"],
    "side": ["Side", "Long/Short"],
    "currency": ["Currency", "Ccy", "currency"],
    "multiplier": ["Multiplier", "Contract Size"],
    "price": ["Price", "Last Price"],
    "value": ["Market Value", "Value (USD)"],
    "weight": ["Weight (%)"],
    "sector": ["Sector"],
}
STRANGE = ["Feld 7", "Zeta", "Kolumna", "X1", ""]


@pytest.fixture(scope="module")
def market():
    rng = np.random.default_rng(0)
    days = pd.bdate_range(end="2025-06-30", periods=80)
    paths = np.exp(0.004 * rng.standard_normal((80, 7)).cumsum(axis=0))
    paths /= paths[-1]
    prices = pd.DataFrame(paths[:, :5] * LAST.to_numpy(), days, LAST.index)
    fx = pd.DataFrame(paths[:, 5:] * [150, 1.2], days, ["USDJPY", "EURUSD"])
    return tailjax.Market(prices, fx=fx)


def statement(rng):
    """A random statement, the meaning of each heading, and each asset's exposure in dollars."""
    assets = ["ALDR", *rng.choice(LAST.index[1:], rng.integers(2, 5), replace=False)]
    quantity = rng.integers(101, 900, len(assets))
    sign = np.where(np.arange(len(assets)) == 1, rng.choice([-1, 1]), 1)
    multiplier = np.where(np.array(assets) == "OIL", 1000, 1)
    exposure = sign * quantity * multiplier * LAST[assets] * CURRENCY[assets].map(IN_DOLLARS)
    columns = {"asset": assets, "quantity": sign * quantity, "currency": CURRENCY[assets].array}
    if rng.random() < 0.5 and (sign < 0).any():
        columns |= {"quantity": quantity, "side": np.where(sign < 0, "Short", "Long")}
    if "OIL" in assets:
        columns["multiplier"] = multiplier
    checks = {
        "price": LAST[assets].array,
        "value": exposure.round(2).array,
        "weight": (100 * exposure / exposure.abs().sum()).round(4).array,
        "sector": rng.choice(["energy", "banks"], len(assets)),
    }
    columns |= {name: cells for name, cells in checks.items() if rng.random() < 0.5}
    meanings = {str(rng.choice(HEADINGS[name])): name for name in rng.permutation(list(columns))}
    return pd.DataFrame({x: columns[name] for x, name in meanings.items()}), meanings, exposure


def outcome(table, market, exposure, folder, **settings):
    """ "right", "flagged" or "wrong", or the message of a refusal."""
    table.to_csv(path := folder / "holdings.csv", index=False)
    try:
        valued = tailjax.Portfolio(path, currency="USD", **settings).valued(market)
    except tailjax.InputError as error:
        return str(error)
    if (valued["status"] != "ok").any():
        return "flagged"
    held = valued.groupby("asset")["exposure"].sum().reindex(exposure.index)
    if held.abs().sum() < 2:  # the weights were read, where the quantities went unrecognised
        exposure = exposure / exposure.abs().sum()
    return "right" if np.allclose(held, exposure, rtol=0.005, atol=1e-5) else "wrong"


def added(rng, table, meanings):
    size = len(table)
    cells = [
        rng.choice(["north", "south", "east"], size),
        rng.normal(size=size).round(3),
        rng.integers(1, 6, size),
        rng.choice(["USD", "CHF"], size),
        rng.choice(["Buy", "Sell"], size),
        rng.choice(["2024-03-15", "2031-08-15", ""], size),
    ][rng.integers(6)]
    heading = str(rng.choice(STRANGE))
    table.insert(int(rng.integers(table.shape[1] + 1)), heading, cells)
    return table, heading


def renamed(rng, table, meanings):
    heading = str(rng.choice(STRANGE))
    return table.rename(columns={rng.choice(list(meanings)): heading}), heading


def spoiled(rng, table, meanings):
    """One cell is no longer what its column holds."""
    heading = str(rng.choice([x for x, name in meanings.items() if name != "asset"]))
    table = table.astype({heading: object})
    table.loc[rng.integers(len(table)), heading] = rng.choice(["#REF!", "tbd", "12..5"])
    return table, heading


@pytest.mark.parametrize("change", [added, renamed, spoiled])
def test_a_changed_column_is_never_wrong_and_ok(market, tmp_path, change):
    outcomes = []
    for seed in (*range(38), 61, 193):
        rng = np.random.default_rng(seed)
        table, meanings, exposure = statement(rng)
        table, heading = change(rng, table, meanings)
        result = outcome(table, market, exposure, tmp_path)
        name = heading or f"column {list(table).index(heading) + 1}"
        assert result in ("right", "flagged") or name in result, (seed, result, table)
        outcomes.append(result)
    assert outcomes.count("right") >= 5  # so that doubting everything can't pass


def as_toml(settings):
    def written(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f'"{key}" = {written(x)}' for key, x in value.items()) + "}"
        return f'"{value}"' if isinstance(value, str) else str(value).lower()

    return "\n".join(f"{key} = {written(value)}" for key, value in settings.items())


def test_the_guess_as_settings_reads_alike_and_refuses_any_new_column(market, tmp_path):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        table, _, exposure = statement(rng)
        assert outcome(table, market, exposure, tmp_path) == "right", table
        path = tmp_path / "holdings.csv"
        guess = tailjax.Portfolio(path, currency="USD").reading(market)
        settings = tomllib.loads(as_toml(guess.settings)) | {"guess": False}
        assert outcome(table, market, exposure, tmp_path, **settings) == "right"
        table.assign(Zeta=0.5).to_csv(path, index=False)
        with pytest.raises(Unsettled, match=r'columns=\{"Zeta": "tag"\}'):
            tailjax.Portfolio(path, currency="USD", **settings).valued(market)
