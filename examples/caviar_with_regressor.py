"""A CAViaR model of your own: the pound's VaR, which also heeds how far other currencies moved.

Only the step is written here. Its derivatives, the search and the batching come with `caviar.fit`.
"""

import jax.numpy as jnp

import tailjax
from tailjax import backtests, caviar

P, TRAIN = 0.01, 4000


def step(b, var, day):
    """Tomorrow's VaR from today's, today's return, and today's regressor."""
    return b[0] + b[1] * var + b[2] * jnp.abs(day.y) + b[3] * day.x[0]


def starts(var, scale):
    """Short and long memories, each with a mean VaR near `var`."""
    return [((1 - a) * var / 3, a, 1 - a, 1 - a) for a in (0.7, 0.9, 0.97)]


model = caviar.Model(step, starts, bounds=[(0, jnp.inf), (0, 1), (0, 9), (0, 9)], persistence=1)

returns = 100 * tailjax.example_prices().pct_change().dropna()
losses = -returns["GBP"].to_numpy()
# Row t is known at the end of day t, so it bears on the forecast for day t + 1.
others = returns.drop(columns="GBP").abs().mean(axis=1).to_numpy()

fit = caviar.fit(losses[:TRAIN], P, model, regressors=others[:TRAIN])
errors = fit.standard_errors(losses[:TRAIN], regressors=others[:TRAIN])
print(f"status {tailjax.Status(int(fit.status)).name}")
for name, value, error in zip(
    ["constant", "VaR", "|y|", "others"], fit.params, errors, strict=True
):
    print(f"{name:>9} {value:6.3f} ± {error:.3f}")

later = losses[TRAIN:], fit.forecast(losses, others)[TRAIN:]
print(
    f"On {len(later[0]):,} later days: {backtests.hits(*later).mean():.2%} hits, "
    f"check loss {caviar.check_loss(*later, P):.4f}"
)
