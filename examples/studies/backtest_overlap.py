"""How often each test rejects overlapping forecasts at 5%, with `backtest`'s default seed.

Right 10-day forecasts must fail each test 2% to 7% of the time. Power is set beside that of the
plain way out, which is to test every tenth forecast.
"""

import sys

import numpy as np
import pandas as pd

import tailjax
from examples.studies.known_risk import forecasts, moving_sums, simulate, true_risk

SERIES, LEVEL = 3000, 0.05


def rejections(losses, var, p, es, days):
    table = tailjax.backtest(losses, var, p, es, days=days, kind="losses")
    failed = table.filter(regex="mc_p|es_p|duration|acerbi") <= LEVEL
    zone = table["traffic_light"]
    return 100 * failed.assign(not_green=zone != "green", red=zone == "red").mean()


def sizes(rng, laws, days, ps, lengths):
    rates = {}
    for law in laws:
        for n in lengths:
            losses, scale = simulate(rng, law, n, SERIES * (4 if n < 1000 else 1), days)
            for p in ps:
                var, es = true_risk(law, scale, p, days)
                rates[days, law, n, p] = rejections(losses, var, p, es, days)
    return pd.DataFrame(rates).T


def powers(rng, p=0.01, days=10):
    rates = {}
    for n in (1000, 2500):
        losses, scale = simulate(rng, "GARCH", n, SERIES // 3, days)
        tenth = moving_sums(losses, days)[::days]
        for name, (var, es) in list(forecasts("GARCH", losses, scale, p, days).items())[1:]:
            rates[n, name, "all"] = rejections(losses, var, p, es, days)
            rates[n, name, "tenth"] = rejections(tenth, var[:n:days], p, es[:n:days], 1)
    return pd.DataFrame(rates).T


def main():
    rng = np.random.default_rng(2)
    laws = ["normal", "t(4)", "GARCH", "normal GARCH"]
    size = sizes(rng, laws, 10, (0.01, 0.025), (500, 1000, 2500))
    others = [sizes(rng, ["normal", "t(3)"], x, (0.001, 0.01, 0.05), [1000]) for x in (2, 20, 60)]
    for title, table in {
        f"Rejections of right forecasts, in % of {SERIES:,} series or more": size,
        "Their range": size.agg(["min", "max"]),
        "Other periods": pd.concat(others),
        f"Rejections of wrong forecasts, in % of {SERIES // 3:,} GARCH series": powers(rng),
    }.items():
        print(f"{title}:\n{table.round(1).to_string()}")
    return size.drop(columns="red").stack().between(2, 7).all()


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")
