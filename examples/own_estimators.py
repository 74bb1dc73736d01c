"""Two estimators as methods of `estimate`: PORT mean of order p, and block maxima with the GEV.

Each gives a formula for the tail's VaR. `splice` adds the sample's body, the ES and the statuses.
"""

import jax.numpy as jnp

import tailjax
from tailjax import toolkit

BLOCK = 21  # days


def shifted_power_law(p, shift, threshold, rate, evi):
    return shift + (threshold - shift) * (rate / p) ** evi


def port_mean_of_order(losses, order=0.5, shift_at=0.25, share=0.02):
    """Hill's estimator takes the geometric mean of the relative excesses, and this one of `order`.

    They are measured from the quantile at `shift_at`, so a shift of the data leaves them alone.
    """
    n = jnp.sum(~jnp.isnan(losses)).astype(losses.dtype)
    descending, k = -jnp.sort(-losses), (share * n).astype(int)
    shift, threshold = descending[(n - 1 - jnp.floor(shift_at * n)).astype(int)], descending[k]
    in_tail = jnp.arange(losses.size) < k
    excesses = (jnp.where(in_tail, descending, threshold) - shift) / (threshold - shift)
    evi = (1 - 1 / jnp.mean(excesses**order, where=in_tail)) / order
    rate = k.astype(n.dtype) / n
    return toolkit.splice(losses, k, shifted_power_law, shift, threshold, rate, evi, evi=evi)


def gev_loss(params, maxima, whole):
    """Minus the mean log density of the `whole` blocks' maxima."""
    location, log_scale, evi = params
    t = jnp.log1p(evi * jnp.where(whole, maxima - location, 0) / jnp.exp(log_scale)) / evi
    return jnp.mean(log_scale + (1 + evi) * t + jnp.exp(-t), where=whole)


def gev_var(p, location, scale, evi):
    """A block of independent days stays below this with probability (1 − p) ** BLOCK."""
    return location + scale * jnp.expm1(-evi * jnp.log(-BLOCK * jnp.log1p(-p))) / evi


def block_maxima(losses):
    observed = losses[jnp.argsort(jnp.isnan(losses))]  # in order, with the missing days last
    blocks = observed[: losses.size // BLOCK * BLOCK].reshape(-1, BLOCK)
    whole, maxima = ~jnp.isnan(blocks[:, -1]), jnp.max(jnp.nan_to_num(blocks), axis=1)
    centre = jnp.mean(maxima, where=whole)
    unit = jnp.mean(jnp.abs(maxima - centre), where=whole)
    best = toolkit.minimize(gev_loss, (-0.5, 0.0, 0.1), (maxima - centre) / unit, whole)
    location, log_scale, evi = best.params
    params = centre + unit * location, unit * jnp.exp(log_scale), evi
    return toolkit.splice(losses, jnp.sum(whole), gev_var, *params, evi=evi, status=best.status)


if __name__ == "__main__":
    prices = tailjax.example_prices().iloc[-5000:, :3]
    table = tailjax.estimate(
        prices, 0.001, [port_mean_of_order, block_maxima, "gpd"], kind="prices"
    )
    print(table[["series", "method", "VaR", "ES", "evi", "status"]])
