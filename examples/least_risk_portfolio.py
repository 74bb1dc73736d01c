"""The long-only portfolio of least Expected Shortfall, by gradient descent through a GPD fit."""

import jax
import jax.numpy as jnp
import optax

import tailjax
from tailjax import gpd

prices = tailjax.example_prices().iloc[-2501:]
returns = jnp.asarray(prices.pct_change().to_numpy()[1:])
optimizer = optax.adam(optax.cosine_decay_schedule(0.2, 200))


def shortfall(scores):
    """The softmax keeps the weights positive and their sum 1."""
    return gpd.fit(-returns @ jax.nn.softmax(scores)).expected_shortfall(0.025)


def step(carry, _):
    scores, state = carry
    value, gradient = jax.value_and_grad(shortfall)(scores)
    updates, state = optimizer.update(gradient / value, state)
    return (optax.apply_updates(scores, updates), state), value


equal = jnp.zeros(returns.shape[1])
(scores, _), history = jax.lax.scan(step, (equal, optimizer.init(equal)), length=200)

print(f"ES at 2.5%: {history[0]:.3%} with equal weights, {history[-1]:.3%} at the end")
print({name: round(float(w), 2) for name, w in zip(prices, jax.nn.softmax(scores), strict=True)})
