"""A forecaster of VaR and ES, fitted by the FZ0 score (Patton, Ziegel and Chen 2019).

In their GARCH-FZ model both are multiples of σ, where σ²(t + 1) = ω + β σ²(t) + γ loss²(t). Only
the products are identified, so ω is set to give σ² a mean of 1 on losses of unit variance.
"""

import jax
import jax.numpy as jnp

import tailjax
from tailjax import toolkit


def paths(params, losses):
    """VaR and ES for each day and the day after. A missing day carries the variance."""
    beta, gamma = params["beta"], params["gamma"]

    def day(variance, loss):
        new = 1 - beta - gamma + beta * variance + gamma * jnp.nan_to_num(loss) ** 2
        return jnp.where(jnp.isnan(loss), variance, new), variance

    _, variance = jax.lax.scan(day, jnp.ones_like(beta), jnp.append(losses, jnp.nan))
    return params["var"] * jnp.sqrt(variance), params["es"] * jnp.sqrt(variance)


def smooth_fz0(params, losses, p, width=0.02):
    seen = ~jnp.isnan(losses)
    var, es = (x[:-1] for x in paths(params, losses))
    excess = width * jax.nn.softplus((jnp.nan_to_num(losses) - var) / width)
    return jnp.mean((excess / p + var) / es + jnp.log(es), where=seen)


def fit(losses, p):
    var = jnp.nanquantile(losses, 1 - p)
    start = {"beta": 0.9, "gamma": 0.05, "var": var, "es": 1.3 * var}
    return toolkit.minimize(smooth_fz0, start, losses, p, bounds=(0, jnp.inf))


def garch_fz(training, losses, p):
    """What `forecast` calls. A fit that fails gives NaN, which the table marks."""
    unit = jnp.sqrt(jnp.nanmean(training**2))
    best = fit(training / unit, p)
    factor = jnp.where(best.status == tailjax.Status.OK.value, unit, jnp.nan)
    var, es = paths(best.params, losses / unit)
    return factor * var, factor * es


if __name__ == "__main__":
    prices = tailjax.example_prices().iloc[-3500:]
    entrants = {"garch_fz": garch_fz, "auto": "auto"}
    table = tailjax.compare(prices, 0.05, entrants, kind="prices", train=2500)
    print(table.groupby("method")[["hit_rate", "loss", "rank"]].mean())
