"""Whether a joint fit of VaR and ES finds known parameters, and how often its intervals cover them.

Each series is drawn from the model itself, with Student t(6) shocks, and fitted by the FZ0 score.
Two arguments change the number of series and of days, which are 256 and 2,500.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import stats

from tailjax import caviar

P, LAW = 0.025, stats.t(6)
VAR, ES = LAW.isf(P), LAW.expect(lb=LAW.isf(P), conditional=True)
# A model with no ES of its own has ES over VaR as its last parameter.
TRUTHS = {
    "symmetric_absolute": np.array([0.15, 0.8, 0.4, ES / VAR]),
    "gas": np.array([0.97, 0.01, VAR, ES]),
}


def simulated(model, rng, days, count):
    """Losses with a row for each series, whose VaR and ES follow the true model."""
    truth, losses = TRUTHS[model], LAW.rvs((days, count), rng)
    var = np.full(count, VAR)
    for loss in losses:
        loss *= var / VAR
        if model == "gas":
            surprise = (loss > var) * loss / (P * var * ES / VAR) - 1
            var = VAR * (var / VAR) ** truth[0] * np.exp(truth[1] * surprise)
        else:
            var = truth[0] + truth[1] * var + truth[2] * np.abs(loss)
    return losses.T


def study(model, count, days):
    def estimates(losses):
        fit = caviar.fit(losses, P, model, score="fz0")
        has_ratio = fit.model.risk is None
        params = jnp.append(fit.params, fit.es_ratio) if has_ratio else fit.params
        return params, jnp.sqrt(jnp.diag(fit.covariance(losses, es_ratio=has_ratio))), fit.status

    losses = simulated(model, np.random.default_rng(0), days, count)
    params, errors, status = map(np.asarray, jax.jit(jax.vmap(estimates))(losses))
    table = {
        "truth": TRUTHS[model],
        "median": np.median(params, axis=0),
        "spread": stats.iqr(params, axis=0, scale="normal"),
        "median error": np.median(errors, axis=0),
        "coverage": np.mean(np.abs(params - TRUTHS[model]) < 1.96 * errors, axis=0),
    }
    print(
        f"{model}: {np.sum(status == 0)} of {count} ok\n{pd.DataFrame(table).round(4)}", flush=True
    )
    return table["coverage"].min() >= 0.88


def main(count=256, days=2500):
    with jax.enable_x64(True):
        met = [study(model, int(count), int(days)) for model in TRUTHS]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else "A target was missed.")
