"""The VaRs of a market and a stock, each fed by both (White, Kim and Manganelli 2015), and ΔCoVaR.

VaR(t + 1) = c + A |loss(t)| + B VaR(t), where both are vectors. The two check losses are added up
and minimised together, with their kinks smoothed over a width that shrinks. The search begins at
each series' own CAViaR, and no coefficient may be negative: otherwise the two VaRs can feed on
their difference, and the search follows that ridge without end.

ΔCoVaR (Adrian and Brunnermeier 2016) is how much higher the market's VaR is on a day when the stock
loses its own VaR than on a day when it loses its median.
"""

import jax
import jax.numpy as jnp
import numpy as np

import tailjax
from tailjax import caviar, toolkit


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
    alone = jax.vmap(lambda x: caviar.fit(x, p, "symmetric_absolute"), 1)(losses)
    constant, memory, slope = alone.params.T
    start = {"c": constant, "A": jnp.diag(slope), "B": jnp.diag(memory)}
    size = jnp.mean(jnp.abs(losses))

    def sharpen(params, width):
        data = losses, alone.initial, p, width * size
        best = toolkit.minimize(smooth_check_loss, params, *data, bounds=(0, jnp.inf))
        return best.params, best

    params, rounds = jax.lax.scan(sharpen, start, jnp.array([0.1, 0.03]))
    return jax.tree.map(lambda x: x[-1], rounds), paths(params, losses, alone.initial)


# The market's quantile, given the stock's loss on the same day and the VaRs that both had for it.
GIVEN_STOCK = caviar.Model(
    lambda b, _, day: b[0] + b[1] * day.x[0] + b[2] * day.x[1] + b[3] * day.x[2],
    lambda var, _: [(var / 2, 0.5, 0.5, 0.0)],
)


@jax.jit
def delta_covar(losses, var, p):
    """Each day's ΔCoVaR of the market, which is the first column, given the stock."""
    market, stock = losses.T
    median = caviar.fit(stock, 0.5, "symmetric_absolute").forecast(stock)
    # A row of regressors bears on the next day, so each row is given the next day's values.
    same_day = jnp.column_stack([stock, var[:-1]])
    conditional = caviar.fit(market[:-1], p, GIVEN_STOCK, regressors=same_day[1:])
    return conditional.params[1] * (var[:-1, 1] - median)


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
    # A basket of currencies stands for the market here, and the dollar for the stock.
    returns = 100 * tailjax.example_prices().pct_change().iloc[-2500:]
    losses = -np.column_stack([returns.drop(columns="USD").mean(axis=1), returns["USD"]])
    best, var = fit(losses, 0.05)
    print(tailjax.Status(int(best.status)).name, "hit rates", (losses > var[:-1]).mean(axis=0))
    for name, value in best.params.items():
        print(name, np.round(value.tolist(), 2).tolist())
    change = delta_covar(losses, var, 0.05)
    print(f"ΔCoVaR: {change.mean():.3f}% on average, and at most {change.max():.3f}%")
