"""ACER counts a cluster of extremes once. That matters for "the worst day in ten years"."""

import numpy as np

import tailjax

# A max-autoregressive Fréchet process: a shock lingers, so extremes come two at a time on average.
DAYS, PERIOD, INDEX = 5000, 2500, 0.5
shocks = 1 / np.random.default_rng(0).exponential(size=(DAYS, 64))
for day in range(1, DAYS):
    shocks[day] = np.maximum((1 - INDEX) * shocks[day - 1], INDEX * shocks[day])
table = tailjax.estimate(shocks**0.5, 1 / PERIOD, "acer", kind="losses", horizon=PERIOD)

# At order 1 every exceedance counts, so that return level is the VaR at 1/PERIOD.
print(f"true return level {(INDEX * PERIOD) ** 0.5:.1f}, true extremal index {INDEX}")
print(f"median of 64 series, order 1:   {table['VaR'].median():.1f}")
print(f"median of 64 series, clusters:  {table['return_level'].median():.1f}")
print(f"median extremal index:          {table['extremal_index'].median():.2f}\n")

# Real returns: the worst day in ten years for a euro investor in each currency.
prices = tailjax.example_prices().iloc[-DAYS:]
table = tailjax.estimate(prices, 0.01, "acer", kind="prices", horizon=PERIOD)
print(
    table[
        ["series", "VaR", "return_level", "return_low", "return_high", "extremal_index", "status"]
    ]
)
