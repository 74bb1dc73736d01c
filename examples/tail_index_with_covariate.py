"""A GPD whose index depends on a covariate, fitted with optax on the public log-likelihood."""

import jax
import jax.numpy as jnp
import optax

from tailjax import gpd

# Excesses whose index runs from 0.1 to 0.5 as the covariate runs from 0 to 1.
covariate, uniform = jax.random.uniform(jax.random.key(0), (2, 20_000), minval=1e-7)
true_evi = 0.1 + 0.4 * covariate
excesses = 2 * (uniform**-true_evi - 1) / true_evi


def loss(params):
    evi, scale = params["intercept"] + params["slope"] * covariate, jnp.exp(params["log_scale"])
    each = jax.vmap(gpd.log_likelihood, (0, 0, None))(excesses[:, None], evi, scale)
    return -each.mean()


optimizer = optax.adam(optax.cosine_decay_schedule(0.03, 400))


def step(carry, _):
    params, state = carry
    updates, state = optimizer.update(jax.grad(loss)(params), state)
    return (optax.apply_updates(params, updates), state), None


start = {"intercept": jnp.array(0.3), "slope": jnp.array(0.0), "log_scale": jnp.array(0.5)}
(params, _), _ = jax.lax.scan(step, (start, optimizer.init(start)), length=400)

print(f"index = {params['intercept']:.2f} + {params['slope']:.2f} x (the truth is 0.10 + 0.40 x)")
print(f"scale = {jnp.exp(params['log_scale']):.2f} (the truth is 2)")
