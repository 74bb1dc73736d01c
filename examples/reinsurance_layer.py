"""For an actuary: the price of a reinsurance layer, from claims of which some are open."""

import jax
import numpy as np

from tailjax import gpd

ATTACHMENT, LIMIT, CLAIMS_A_YEAR = 5.0, 5.0, 300

# Made-up claims, in millions. Of an open one, only what has been paid so far is known.
rng = np.random.default_rng(0)
ultimate, paid = 0.5 * rng.pareto(2, 3000), 2 * rng.pareto(1, 3000)
claims, is_open = np.minimum(ultimate, paid), paid < ultimate
truth = 0.25 * (1 / (ATTACHMENT + 0.5) - 1 / (ATTACHMENT + LIMIT + 0.5))

fit = gpd.fit(claims, threshold=0.5, censored=is_open)
naive = gpd.fit(claims, threshold=0.5)
print(f"the true cost of the layer: {CLAIMS_A_YEAR * truth:.2f} million a year")
print(f"by the censored fit: {CLAIMS_A_YEAR * fit.layer(ATTACHMENT, LIMIT):.2f}")
print(f"with open claims taken as closed: {CLAIMS_A_YEAR * naive.layer(ATTACHMENT, LIMIT):.2f}")

by_attachment = jax.grad(fit.layer)(ATTACHMENT, LIMIT)
print(f"a million more of attachment changes that by about {CLAIMS_A_YEAR * by_attachment:.2f}")

years = (fit.sample(jax.random.key(0), (5000, CLAIMS_A_YEAR)) - ATTACHMENT).clip(0, LIMIT).sum(1)
print(f"one year in 200 costs the layer over {np.quantile(years, 0.995):.1f} million")
