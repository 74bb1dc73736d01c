"""The long-only portfolio of least Expected Shortfall, by optax on the joint model's scenarios.

`tailjax.optimize` solves this very problem. Start from here for an objective of your own.
"""

import jax
import jax.numpy as jnp
import optax

import tailjax
from tailjax import joint

returns = tailjax.example_prices().pct_change().iloc[-2500:]
moves = joint.scenarios(returns.to_numpy())
optimizer = optax.adam(optax.cosine_decay_schedule(0.2, 200))


def shortfall(scores):
    """The softmax keeps the weights positive and their sum 1."""
    return joint.risk(-moves @ jax.nn.softmax(scores), 0.025).shortfall


def step(carry, _):
    scores, state = carry
    value, gradient = jax.value_and_grad(shortfall)(scores)
    updates, state = optimizer.update(gradient / value, state)
    return (optax.apply_updates(scores, updates), state), value


equal = jnp.zeros(returns.shape[1])
(scores, _), history = jax.lax.scan(step, (equal, optimizer.init(equal)), length=200)
best = tailjax.optimize(returns, 0.025)

print(f"ES at 2.5%: {history[0]:.3%} with equal weights, {history[-1]:.3%} at the end")
print(best.weights.T.assign(optax=jax.nn.softmax(scores)).round(2))
