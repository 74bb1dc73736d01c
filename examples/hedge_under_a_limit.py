"""A hedging rule trained inside `lax.scan`, under a VaR limit that is streamed a day at a time.

A fund in euros holds Canadian dollars, and hedges with US and Australian ones. A GARCH, which has
followed the hedged position's own losses, gives each day's VaR, and the fund cuts its size to
keep within the limit. The hedge is trained for a low ES and few cuts. The gradient passes through
every `step` and `risk`, and the ES in the objective is the plain mean of the worst days.
"""

import jax
import jax.numpy as jnp
import optax

import tailjax
from tailjax import garch

P, LIMIT = 0.025, 0.8  # the limit is in percent of the full position
COST_OF_CUTS = 2.0  # of staying out of the market altogether, in the unit of the ES


def simulate(rule, forecaster, losses):
    """Each day's loss and size. `losses` has the position's column, and then each hedge's."""

    def day(state, loss):
        var = forecaster.risk(state).var
        size = jnp.minimum(1, LIMIT / var)
        ratios = rule["usual"] + rule["in_stress"] * (1 - size)
        hedged = loss[0] - ratios @ loss[1:]
        return forecaster.step(state, hedged), (size * hedged, size)

    return jax.lax.scan(day, forecaster.start([]), losses)[1]


def shortfall(losses):
    return jax.lax.top_k(losses, round(P * losses.size))[0].mean()


def cost(rule, forecaster, losses):
    lost, sizes = simulate(rule, forecaster, losses)
    return shortfall(lost) + COST_OF_CUTS * jnp.mean(1 - sizes)


@jax.jit
def train(rule, forecaster, losses):
    optimizer = optax.adam(optax.cosine_decay_schedule(0.05, 100))

    def update(carry, _):
        rule, memory = carry
        changes, memory = optimizer.update(jax.grad(cost)(rule, forecaster, losses), memory)
        return (optax.apply_updates(rule, changes), memory), None

    return jax.lax.scan(update, (rule, optimizer.init(rule)), length=100)[0][0]


returns = 100 * tailjax.example_prices()[["CAD", "USD", "AUD"]].pct_change().iloc[-3500:]
earlier, later = jnp.split(-jnp.asarray(returns.to_numpy()), [2000])
forecaster = garch.fit(earlier[:, 0], P)
no_hedge = {"usual": jnp.zeros(2), "in_stress": jnp.zeros(2)}
trained = train(no_hedge, forecaster, earlier)

for name, rule in ("no hedge", no_hedge), ("trained", trained):
    lost, sizes = simulate(rule, forecaster, later)
    print(
        f"{name}, on later days: ES {shortfall(lost):.3f}%, mean size {sizes.mean():.1%}, "
        f"over the limit on {jnp.mean(lost > LIMIT):.1%} of days"
    )
