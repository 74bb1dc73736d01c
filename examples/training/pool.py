"""Try the constants of `pool`, on groups from the families that `auto` is trained on.

It prints the RMSE of log VaR at p = 1/5,000 and the coverage for each choice, with the present one
first. examples/studies/pool.py reports on other families.

python -m examples.training.pool
"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import stats

from examples.training.auto import DEPTHS, bending, heavy, light
from tailjax.numerics.samples.order import Sample
from tailjax.tails.auto import fit as auto
from tailjax.tails.auto import shrinkage
from tailjax.tails.gpd import fit as gpd
from tailjax.verbs.estimates import pooling

N, P, SERIES, GROUPS = 2500, 1 / 5000, 100, 12
TRIED = {"DOUBT": (0.03, 0.1, 0.3), "EAGERNESS": (1, 1.5, 2), "CURVE_ERROR": (0, 0.02, 0.04)}
TRIED |= {"BIAS": (0, 0.01, 0.02)}


def any_kind(rng):
    return [heavy(rng), light(rng, rng.integers(6)), bending(rng, rng.integers(5))][rng.integers(3)]


# Each gives a group's quantile functions, and has the correlation of its normal copula.
CASES = {
    "alike": (lambda rng: [heavy(rng)] * SERIES, 0),
    "alike, 0.5": (lambda rng: [heavy(rng)] * SERIES, 0.5),
    "alike, 0.95": (lambda rng: [heavy(rng)] * SERIES, 0.95),
    "heavy": (lambda rng: [heavy(rng) for _ in range(20)] * (SERIES // 20), 0),
    "any": (lambda rng: [any_kind(rng) for _ in range(20)] * (SERIES // 20), 0),
}


@jax.jit
@jax.vmap
def fitted(descending):
    sample = Sample.from_sorted(descending)
    peer = gpd.fit_sorted(sample).value_at_risk(P)
    return auto.fit_sorted(sample), shrinkage.likelihood_of(sample, None), peer


@jax.jit
@jax.vmap
def answered(fit, posterior):
    fit = shrinkage.shrunk(fit, posterior)
    return jnp.stack([fit.value_at_risk(P), *fit.interval(P)])


def drawn(rng, quantiles_of, correlation):
    quantiles = quantiles_of(rng)
    normals = (1 - correlation) ** 0.5 * rng.normal(size=(SERIES, N))
    depths = -np.log(stats.norm.sf(normals + correlation**0.5 * rng.normal(size=N)))
    tables = {quantile: quantile(np.exp(-DEPTHS)) for quantile in set(quantiles)}
    pairs = zip(depths, quantiles, strict=True)
    losses = np.array([np.interp(row, DEPTHS, tables[quantile]) for row, quantile in pairs])
    fit, likelihood, peer = fitted(-np.sort(-losses))
    summary = pooling.Summary(jax.device_get(likelihood), pooling.timing_of(losses))
    return fit, summary, peer, np.array([quantile(P) for quantile in quantiles])


def scores(groups, size):
    """For groups that are cut into smaller ones of this `size`."""
    rows = []
    for fit, summary, peer, truth in groups:
        posterior = pooling.of_groups(summary, np.arange(SERIES) // size)
        var, low, high = np.asarray(answered(fit, posterior)).T
        alone = answered(fit, posterior._replace(weight=np.zeros(SERIES)))[:, 0]
        squares = np.log(np.array([var, alone, peer]) / truth) ** 2
        rows.append([*squares.mean(axis=1), np.mean((low < truth) & (truth < high))])
    pooled, alone, peer, coverage = np.mean(rows, axis=0)
    return {"/auto": (pooled / alone) ** 0.5, "/GPD": (pooled / peer) ** 0.5, "covers": coverage}


def tried(data):
    row = {name: scores(groups, SERIES) for name, groups in data.items()}
    row |= {f"five {name}": scores(data[name][:4], 5) for name in ("alike", "heavy")}
    return pd.DataFrame(row).unstack()


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(31)
    data = {name: [drawn(rng, *case) for _ in range(GROUPS)] for name, case in CASES.items()}
    table = {"present": tried(data)}
    for name, values in TRIED.items():
        present = getattr(pooling, name)
        for value in (x for x in values if x != present):
            setattr(pooling, name, value)
            table[f"{name} {value}"] = tried(data)
        setattr(pooling, name, present)
    print(pd.DataFrame(table).T.round(3).to_string())
