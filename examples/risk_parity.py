"""The portfolio to whose Expected Shortfall every asset adds the same, by the ES's own gradient.

`tailjax.optimize(objective="parity")` shares out the variance instead, which is steadier.
"""

import jax
import jax.numpy as jnp

import tailjax
from tailjax import joint


@jax.jit
def parity(returns):
    """The weights, and each asset's share of the ES."""
    moves = joint.scenarios(returns)

    def shares(weights):
        parts = weights * jax.grad(lambda w: joint.risk(-moves @ w, 0.025).shortfall)(weights)
        return parts / parts.sum()

    def step(weights, length):
        """Each asset that carries more than its share shrinks, and the others grow."""
        weights *= jnp.exp(length * jnp.clip(1 - weights.size * shares(weights), -1, 1))
        return weights / weights.sum(), None

    weights, _ = jax.lax.scan(step, 1 / moves.std(axis=0), jnp.linspace(0.5, 0.05, 40))
    return weights, shares(weights)


if __name__ == "__main__":
    returns = tailjax.example_prices().pct_change().iloc[-2500:]
    for name, weight, share in zip(returns, *parity(returns.to_numpy()), strict=True):
        print(f"{name}: weight {weight:.1%}, share of the ES {share:.1%}")
