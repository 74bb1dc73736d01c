"""A small recurrent network as a CAViaR model, set beside two built-in ones.

The parameters are a dict, and the state is the VaR and a vector of hidden units. Each unit is a
leaky average of a rectified function of the day's return, so the network learns both the shape of
the news impact and how long each part of it lasts.
"""

import jax
import jax.numpy as jnp

import tailjax
from tailjax import caviar

HIDDEN = 2


def step(params, state, day):
    _, hidden = state
    news = jax.nn.softplus(4 * (params["input"] * day.y / day.scale + params["bias"])) / 4
    hidden = params["memory"] * hidden + (1 - params["memory"]) * news
    return params["level"] + params["output"] @ hidden, hidden


def starts(var, scale):
    return [
        {
            "input": jnp.linspace(-1, 1, HIDDEN),
            "bias": jnp.zeros(HIDDEN),
            "memory": jnp.full(HIDDEN, memory),
            "output": jnp.full(HIDDEN, 1.5 * var / HIDDEN),
            "level": 0.3 * var,
        }
        for memory in (0.8, 0.95)
    ]


def first_state(var, scale):
    return var, jnp.full(HIDDEN, 0.4)


network = caviar.Model(step, starts, state=first_state, bounds={"memory": (0, 1)})

if __name__ == "__main__":
    prices = tailjax.example_prices().iloc[-5000:]
    entrants = {"network": network, "slopes": "caviar", "two lags": caviar.lagged(2)}
    table = tailjax.compare(prices, 0.05, entrants, kind="prices", train=4000)
    print(table.groupby("method")[["hit_rate", "loss", "rank"]].mean())
