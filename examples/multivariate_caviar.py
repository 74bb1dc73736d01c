"""The VaRs of a stock and its market, each fed by both (White, Kim and Manganelli 2015).

VaR(t + 1) = c + A |loss(t)| + B VaR(t), where both are vectors. The two check losses are added up
and minimised together, with their kinks smoothed over a width that shrinks.
"""

import jax
import jax.numpy as jnp
import numpy as np

import tailjax
from tailjax import toolkit


def paths(params, losses, first):
    """VaR for each day and the day after. `losses` has a column for each series, and no gaps."""

    def day(var, loss):
        return params["c"] + params["A"] @ jnp.abs(loss) + params["B"] @ var, var

    last, var = jax.lax.scan(day, first, losses)
    return jnp.vstack([var, last])


def smooth_check_loss(params, losses, first, p, width):
    excess = losses - paths(params, losses, first)[:-1]
    return jnp.mean(width * jax.nn.softplus(excess / width) - p * excess)


@jax.jit
def fit(losses, p):
    """The minimum, and the VaRs that it gives."""
    first = jnp.quantile(losses, 1 - p, axis=0)
    size = jnp.mean(jnp.abs(losses), axis=0)
    start = {"c": 0.05 * first, "A": jnp.diag(0.1 * first / size), "B": 0.85 * jnp.eye(first.size)}

    def sharpen(params, width):
        best = toolkit.minimize(smooth_check_loss, params, losses, first, p, width * size.mean())
        return best.params, best

    params, rounds = jax.lax.scan(sharpen, start, jnp.array([0.3, 0.1, 0.03]))
    return jax.tree.map(lambda x: x[-1], rounds), paths(params, losses, first)


def simulated(days, seed):
    """Normal losses of a market, and of a stock whose volatility follows the market's moves."""
    truth = {
        "c": np.array([0.04, 0.06]),
        "A": np.array([[0.15, 0.0], [0.12, 0.12]]),
        "B": np.array([[0.84, 0.0], [0.0, 0.78]]),
    }
    shocks = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], days)
    sigma, losses = np.ones(2), np.empty((days, 2))
    for t, shock in enumerate(shocks):
        losses[t] = sigma * shock
        sigma = truth["c"] + truth["A"] @ np.abs(losses[t]) + truth["B"] @ sigma
    z = 1.6448536  # VaR at 5% over sigma
    return losses, {"c": z * truth["c"], "A": z * truth["A"], "B": truth["B"]}


if __name__ == "__main__":
    losses, truth = simulated(20_000, seed=0)
    best, var = fit(losses, 0.05)
    print(tailjax.Status(int(best.status)).name, "hit rates", (losses > var[:-1]).mean(axis=0))
    for name, value in best.params.items():
        print(name, np.round(value.tolist(), 2).tolist(), "truly", truth[name].round(2).tolist())
