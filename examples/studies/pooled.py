"""The pooled forecaster against arch's GJR-GARCH-t and `blend`, on years that it has not seen.

It trains on the panel up to 2009, and scores windows of 1,000 later days. Each peer is fitted to
the 1,500 days before a window, and those are all the history that the network gets. To skip the
training, name a file from `python -m examples.training.pooled 2009 FILE`.
"""

import sys
import warnings

import jax
import numpy as np
import pandas as pd
from arch import arch_model

import tailjax
from examples.training import panel
from examples.training.pooled import trained
from tailjax import pooled

PS, TRAIN, TEST, LAST_YEAR = (0.001, 0.01, 0.025), 1500, 1000, 2009
UNLIKE_PRICES = {
    "lognormal claims": lambda rng, n: rng.lognormal(size=n),
    "Pareto claims": lambda rng, n: 1 + rng.pareto(2.5, n),
    "short options": lambda rng, n: np.maximum(rng.normal(size=n) - 1.5, 0) - 0.04,
    "rare jumps": lambda rng, n: (
        rng.normal(-2, 1, n) + rng.exponential(50, n) * (rng.random(n) < 0.03)
    ),
    "drift": lambda rng, n: rng.normal(-1, 1, n),
    "thin trading": lambda rng, n: rng.standard_t(4, n) * (rng.random(n) < 0.3),
    "t(3)": lambda rng, n: rng.standard_t(3, n),
}


def windows():
    """The class of each window, and its simple returns. Windows are counted back from the end."""
    rng, stocks = np.random.default_rng(1), panel.prices()["stocks-us"]
    series = {
        name: panel.returns(frame)[:: 4 if name.startswith("stocks") else 1]
        for name, frame in panel.prices().items()
    }
    for name in "long portfolios", "long-short portfolios":
        series[name] = [panel.portfolio(stocks, rng, 20, "short" in name) for _ in range(15)]
    found = [
        (name, r.to_numpy()[end - TRAIN - TEST : end])
        for name, group in series.items()
        for r in group
        for end in range(len(r), TRAIN + TEST - 1, -TEST)
        if r.index[end - TEST].year > LAST_YEAR
    ]
    return tuple(map(np.array, zip(*found, strict=True)))


def garch(returns):
    """VaR and ES by filtered historical simulation, shaped (2, levels, days)."""
    unit = returns[:TRAIN].std()
    fit = arch_model(returns / unit, o=1, dist="t").fit(
        last_obs=TRAIN, disp="off", show_warning=False
    )
    ahead, shocks = fit.forecast(start=TRAIN - 1), -fit.std_resid[:TRAIN]
    quantiles = np.nanquantile(shocks, 1 - np.array(PS))
    factors = np.array([quantiles, [shocks[shocks >= q].mean() for q in quantiles]])
    mean, variance = (x.to_numpy()[:-1, 0] for x in (ahead.mean, ahead.variance))
    return unit * (factors[..., None] * np.sqrt(variance) - mean)


def peers(returns):
    """Each peer's VaR and ES, shaped (2, levels, windows, days)."""
    with warnings.catch_warnings(action="ignore"):
        blend = tailjax.forecast(returns.T, list(PS), "blend", train=TRAIN)
        return {
            "garch": np.stack([garch(r) for r in returns], 2),
            "blend": np.array([[blend.VaR[p].T for p in PS], [blend.ES[p].T for p in PS]])[
                ..., TRAIN:
            ],
        }


@jax.jit
def _forecasts(network, losses, days):
    def one(series, p):
        return pooled.forecast(series, p, days, network=network, last=TEST + 1)[:2]

    return jax.vmap(lambda p: jax.lax.map(lambda x: one(x, p), losses, batch_size=32))(np.array(PS))


def ours(network, losses, days=1):
    """VaR and ES for the last 1,000 days, shaped (2, levels, windows, days)."""
    whole = np.pad(losses, ((0, -len(losses) % 256), (0, 0)))
    with jax.enable_x64(True):
        parts = [_forecasts(network, x, days) for x in np.split(whole, len(whole) // 256)]
    return np.concatenate([np.array(x) for x in parts], 2)[:, :, : len(losses), :-1]


def check_loss(losses, var, p=0.01):
    return np.mean((losses - var) * ((losses > var) - p), -1)


def fz0(losses, var, es, p):
    with np.errstate(invalid="ignore"):
        return np.mean(np.maximum(losses - var, 0) / (p * es) + var / es + np.log(es) - 1, -1)


def scores(network, classes, returns, theirs):
    """A row for each class. Ratios are geometric means, and differences in FZ0 are medians."""
    losses, ratios, hits, gaps = -returns[:, TRAIN:], {}, {}, {}
    for name, risks in {"pooled": ours(network, -returns), "blend": theirs["blend"]}.items():
        for p, (var, es), peer in zip(
            PS, risks.swapaxes(0, 1), theirs["garch"].swapaxes(0, 1), strict=True
        ):
            ratios[f"{name} {p}"] = check_loss(losses, var, p) / check_loss(losses, peer[0], p)
            hits[f"{name} {p} hits"] = 100 * np.mean(losses > var, 1)
            gaps[f"{name} {p} FZ0"] = fz0(losses, var, es, p) - fz0(losses, *peer, p)
    peer, logs = theirs["garch"][0, 1], panel.log_losses(returns)
    for days in 10, 20, 60:
        sums = np.lib.stride_tricks.sliding_window_view(logs[:, TRAIN:], days, 1).sum(-1)
        ahead, var = -np.expm1(-sums), -np.expm1(-ours(network, logs, days)[0, 1, :, : 1 - days])
        ratios[f"{days} days"] = check_loss(ahead, var) / check_loss(
            ahead, peer[:, : 1 - days] * days**0.5
        )
        hits[f"{days} days hits"] = 100 * np.mean(ahead > var, 1)
    young = np.where(np.arange(TRAIN + TEST) < TRAIN - 60, np.nan, -returns)
    losses, var, peer = (x[:, :250] for x in (losses, ours(network, young)[0, 1], peer))
    ratios["young"] = check_loss(losses, var) / check_loss(losses, peer)
    hits["young hits"] = 100 * np.mean(losses > var, 1)
    ratios, hits, gaps = (pd.DataFrame(x, classes) for x in (ratios, hits, gaps))
    real, logs = ratios.index.isin(list(panel.prices())), np.log(ratios)
    everywhere = np.exp(logs[real].groupby(level=0).mean()).mean()
    # On a peg that hardly moves, GARCH can explode, and one such ratio would flatter a whole class.
    kept = (ratios["pooled 0.01"] > 0.01).to_numpy()
    print(f"GARCH exploded in {np.sum(~kept)} of {len(kept)} windows.")
    logs, hits, gaps = (x[kept].groupby(level=0) for x in (logs, hits, gaps))
    table = np.exp(logs.mean()).join([hits.mean(), gaps.median()])
    table.loc["mean"], table.loc["with those"] = table.loc[list(panel.prices())].mean(), everywhere
    return table.assign(windows=logs.size())


def unlike_prices(network, seed=1, count=60):
    """The check loss at 1% over the true quantile's, and the hits, on independent days."""
    rng, rows = np.random.default_rng(seed), {}
    for name, draw in UNLIKE_PRICES.items():
        truth, losses = np.quantile(draw(rng, 4_000_000), 0.99), draw(rng, (count, TRAIN + TEST))
        var, losses = ours(network, losses)[0, 1], losses[:, TRAIN:]
        ratio = check_loss(losses, var).mean() / check_loss(losses, truth).mean()
        rows[name] = {"loss": ratio, "hits": 100 * np.mean(losses > var)}
    return pd.DataFrame(rows).T


def main(path=None):
    network, (classes, returns) = pooled.load(path) if path else trained(LAST_YEAR), windows()
    table, unlike = scores(network, classes, returns, peers(returns)), unlike_prices(network)
    print(table.T.round(3).to_string(), unlike.round(3), sep="\n\n")
    mean, large = table.loc["mean"], table[table["windows"] >= 20]
    targets = {
        "one day": mean["pooled 0.01"] <= 0.965,
        "one day's hits": 0.9 <= mean["pooled 0.01 hits"] <= 1.1,
        "no class worse than blend": (large["pooled 0.01"] <= large["blend 0.01"]).all(),
        "ten days": mean["10 days"] <= 0.97,
        "ten days' hits": 0.8 <= mean["10 days hits"] <= 1.25,
        "young series": mean["young"] <= 0.96,
        "unlike prices": (unlike["loss"] <= 1.05).all(),
    }
    return [name for name, met in targets.items() if not met]


if __name__ == "__main__":
    missed = main(*sys.argv[1:])
    sys.exit(f"Missed: {', '.join(missed)}." if missed else 0)
