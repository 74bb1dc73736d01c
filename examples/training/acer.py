"""The evidence that ACER's constants for long records were chosen by.

The records' weather and shapes are other than those of examples/studies/return_levels.py.

python -m examples.training.acer [RECORDS [SHARE ...]]

It prints, for each share of the losses above the Gumbel form's marker: the error of the 100-year
level over the yearly Gumbel fit's, with the usual penalty and with none. For the usual share it
prints the local shapes that the forms are told apart by, and the coverage of each pair of arms.
"""

import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import stats

from examples.studies import hourly_records as records
from examples.studies.hourly_records import YEAR, Weather
from tailjax.numerics.samples.order import Sample
from tailjax.tails.acer import choices
from tailjax.tails.acer import fit as acer

WEATHERS = [Weather(0.9), Weather(0.97), Weather(0.99), Weather(0.97, 0.6)]
SHAPES = {
    "Weibull 3": records.weibull(3),
    "Weibull 1.7": records.weibull(1.7),
    "Weibull 1.1": records.weibull(1.1),
    "gamma 3": records.through(stats.gamma(3)),
    "lognormal 0.35": records.lognormal(0.35),
    "GP 0.1": records.generalized_pareto(0.1),
    "t(5)": records.through(stats.t(5)),
}
ARMS, ALLOWANCES = np.array([0.85, 1.0, 1.15, 1.3]), np.array([0.0, 30, 60])
RATE, Z = 1 / (100 * YEAR), 1.96


@jax.jit
def fitted(descending, losses, k, penalty):
    sample = Sample.from_sorted(descending)._replace(in_order=losses)
    fit = acer.fit_sorted(sample, k, penalty=penalty)

    def ends(arm, allowance):
        other = replace(fit, _heaviest=fit._heaviest * allowance / acer.ALLOWANCE / arm)
        return other._poisson_ends(
            jnp.asarray(RATE), arm * jnp.array([-Z, Z]) / np.array(acer.ARMS)
        )

    every = jax.vmap(jax.vmap(ends, (None, 0)), (0, None))(ARMS, ALLOWANCES)
    shape = choices.shape_of(sample, 1.0)
    return fit._return_level(jnp.asarray(RATE)), fit.evi == 0, fit.status == 0, shape, every


def trial(weather, count, rng, share, penalty):
    for _ in range(count):
        series = weather.draw(rng)
        order = np.argsort(-series)
        for name, shape in SHAPES.items():
            losses, truth = shape(series), shape(weather.level())
            k = np.int32(share * losses.size) if share else None
            level, gumbel, ok, local, ends = jax.device_get(
                fitted(losses[order], losses, k, penalty)
            )
            peer = stats.gumbel_r.isf(0.01, *stats.gumbel_r.fit(losses.reshape(20, -1).max(1)))
            row = {
                "shape": name,
                "weather": str(weather[:]),
                "gumbel": gumbel * 1.0,
                "ok": ok * 1.0,
            }
            row |= {
                "far": local.far * 1.0,
                "whole": local.whole * 1.0,
                "error": level / truth - 1,
                "peer": peer / truth - 1,
            }
            row |= {f"low {x}": 1.0 * (ends[i, 0, 0] > truth) for i, x in enumerate(ARMS)}
            for i, j in np.ndindex(ends.shape[:2]):
                row[f"high {ARMS[i]} {ALLOWANCES[j]:g}"] = 1.0 * (ends[i, j, 1] < truth)
            yield row | {"width": ends[1, 1, 1] / ends[1, 1, 0]}


def table(count, share=None, penalty=1.0):
    rng = np.random.default_rng(100)
    return pd.DataFrame(x for y in WEATHERS for x in trial(y, count, rng, share, penalty))


def errors(found):
    squares = (found.set_index(["shape", "weather"])[["error", "peer"]] ** 2).groupby(level=[0, 1])
    return (squares.mean()["error"] / squares.mean()["peer"]).unstack() ** 0.5


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    count = int(sys.argv[1]) if sys.argv[1:] else 40
    found = table(count)
    print(errors(found).round(2).to_string())
    print("\nthe shapes\n", found.groupby("shape")[["far", "whole"]].agg(["mean", "std"]).round(3))
    print("\nlow and high are the shares that miss, by the arm and the allowance")
    for by in ("shape", "weather"):
        print(found.groupby(by).mean(numeric_only=True).T.round(2).to_string())
    for share in map(float, sys.argv[2:]):
        for penalty in (0.0, 1.0):
            print(f"\n{share=}, {penalty=}\n{errors(table(count, share, penalty)).round(2)}")
