"""A small neural network for tomorrow's 5% VaR, trained by optax on tailjax's check loss.

One network serves ten currencies. The EVT refinement then takes each to a 1% VaR, and `compare`
ranks that against the default forecaster on days that neither saw.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import tailjax
from tailjax import caviar, evt

TRAIN, HIDDEN = 4000, 8

returns = 100 * tailjax.example_prices().pct_change().dropna()
losses = -returns.to_numpy().T  # a row for each currency

# Inputs, all known the day before: recent moves over the slow average of their size.
slow = returns.abs().ewm(halflife=60).mean().shift().clip(lower=0.01).fillna(0.5)
recent = [x.ewm(halflife=h).mean().shift() for x in (returns, returns.abs()) for h in (2, 10)]
inputs = np.stack([(x / slow).fillna(0).to_numpy().T for x in recent], axis=-1)
scale = slow.to_numpy().T


def network(params, inputs, scale):
    first, bias, second, level = params
    hidden = jnp.tanh(inputs @ first + bias[None, None, :])
    return scale * jax.nn.softplus(hidden @ second + level)


def objective(params):
    var = network(params, inputs[:, :TRAIN], scale[:, :TRAIN])
    return caviar.check_loss(losses[:, :TRAIN].ravel(), var.ravel(), 0.05)


def update(carry, _):
    params, state = carry
    loss, gradient = jax.value_and_grad(objective)(params)
    changes, state = optimizer.update(gradient, state)
    return (optax.apply_updates(params, changes), state), loss


first = 0.3 * jax.random.normal(jax.random.key(0), (inputs.shape[-1], HIDDEN))
params = first, jnp.zeros(HIDDEN), jnp.zeros(HIDDEN), jnp.ones(())
optimizer = optax.adam(0.03)
(params, _), history = jax.lax.scan(update, (params, optimizer.init(params)), length=200)
print(f"Training check loss: {history[0]:.4f} at first, {history[-1]:.4f} at last")

moderate = network(params, inputs, scale)
tails = jax.vmap(evt.refine, (0, 0, None))(losses[:, :TRAIN], moderate[:, :TRAIN], 0.01)
var = np.asarray(tails.var_ratio[:, None] * moderate).T

table = tailjax.compare(returns, 0.01, {"network": var, "auto": "auto"}, train=TRAIN)
print(table.groupby("method")[["n", "hit_rate", "loss", "rank"]].mean())
