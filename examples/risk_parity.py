"""The portfolio to whose Expected Shortfall every asset adds the same, by Newton's method.

ES(w) − mean log w is least where each w ∂ES/∂w is equal. Its gradient and Hessian go through a GPD
fit. The threshold is a multiple of the standard deviation, so that no single day sets it.
"""

import jax
import jax.numpy as jnp

import tailjax
from tailjax import gpd


def shortfall(weights, returns):
    losses = -returns @ weights
    return gpd.fit(losses, threshold=1.2 * jnp.std(losses)).expected_shortfall(0.025)


@jax.jit
def parity(returns):
    """The weights, and each asset's share of the ES."""

    def gradient_twice(weights):
        gradient = jax.grad(shortfall)(weights, returns) - 1 / (weights.size * weights)
        return gradient, gradient

    def newton(weights, length):
        hessian, gradient = jax.jacfwd(gradient_twice, has_aux=True)(weights)
        change = jnp.linalg.solve(hessian, gradient) / weights
        shares = weights * gradient + 1 / weights.size
        return weights * jnp.exp(-length * jnp.clip(change, -0.5, 0.5)), (weights, shares)

    # The gradient jumps a little when a day crosses the threshold, so the last steps are shorter.
    lengths = jnp.minimum(1, 2 ** (5 - jnp.arange(10.0)))
    start = 1 / (returns.shape[1] * jnp.std(returns, axis=0))
    _, (weights, shares) = jax.lax.scan(newton, start, lengths)
    return weights[-1] / weights[-1].sum(), shares[-1] / shares[-1].sum()


if __name__ == "__main__":
    returns = tailjax.example_prices().pct_change().iloc[-2500:]
    for name, weight, share in zip(returns, *parity(returns.to_numpy()), strict=True):
        print(f"{name}: weight {weight:.1%}, share of the ES {share:.1%}")
