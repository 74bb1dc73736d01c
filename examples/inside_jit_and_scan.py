"""tailjax inside your own `jit` and `lax.scan`: a position sized each month to a VaR budget."""

import jax
import jax.numpy as jnp

import tailjax
from tailjax import Status, gpd

WINDOW, MONTH, P, BUDGET = 1000, 21, 0.01, 0.01


@jax.jit
def simulate(returns):
    def month(position, start):
        fit = gpd.fit(-jax.lax.dynamic_slice_in_dim(returns, start - WINDOW, WINDOW))
        # The core never raises, so check the status. On a fault, keep the last position.
        position = jnp.where(fit.status == Status.OK.value, BUDGET / fit.value_at_risk(P), position)
        return position, position * jax.lax.dynamic_slice_in_dim(returns, start, MONTH)

    starts = jnp.arange(WINDOW, returns.size - MONTH, MONTH)
    return jax.lax.scan(month, jnp.zeros((), returns.dtype), starts)[1].ravel()


returns = tailjax.example_prices()["USD"].pct_change().to_numpy()[1:]
profits = simulate(jnp.asarray(returns))
print(f"The budget was exceeded on {jnp.mean(profits < -BUDGET):.2%} of days; the aim is {P:.0%}.")
