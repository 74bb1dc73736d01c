"""Hill's (1975) estimator of the extreme value index, with Weissman's (1978) quantile."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_count, as_series, pytree
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import nan_unless_ok
from tailjax.tails.hill.log_moments import Logs
from tailjax.tails.hill.rules_for_k import RULES
from tailjax.tails.pareto import ParetoFit, judged, screen_positive
from tailjax.tails.spliced import LEAST_EXCEEDANCES


@pytree
class Fit(ParetoFit):
    """A Pareto tail: P(X > x) = (k/n) (x / threshold)^(−1/evi)."""

    def _tail_quantile(self, depth: Array) -> Array:
        return self.threshold * jnp.exp(self.evi * depth)

    def _tail_shortfall(self, depth: Array) -> Array:
        return self._tail_quantile(depth) / jnp.where(self.evi < 1, 1 - self.evi, 1)

    def _tail_survival(self, x: Array) -> Array:
        return (x / self.threshold) ** (-1 / self.evi)

    def _depth_variance(self, depth: Array) -> Array:
        return depth**2


def fit(losses: ArrayLike, k: ArrayLike | None = None, *, rule: str | None = None) -> Fit:
    """Hill's estimator: the mean log ratio of the `k` largest losses to the next one.

    By default k is 2√n, but at most half the positive losses. `rule` chooses it from the data
    instead: "drees_kaufmann", "guillou_hall" or "amse".
    """
    result: Fit = _fit(as_series(losses), as_count(k), rule)
    return result


@partial(jax.jit, static_argnums=2)
@on_any_mesh
def _fit(losses: Array, k: Array | None, rule: str | None) -> Fit:
    return fit_sorted(Sample.of(losses), k, rule=rule)


def fit_sorted(sample: Sample, k: Array | None = None, *, rule: str | None = None) -> Fit:
    logs = Logs.of(sample)
    if rule is not None:
        if k is not None:
            raise InputError("a rule chooses k. Give one of them.")
        chosen = RULES[choice(rule, RULES, "rule")](jax.lax.stop_gradient(logs))
        k = jnp.maximum(logs.level(chosen), LEAST_EXCEEDANCES)
    elif k is None:
        k = logs.level(jnp.minimum(2 * jnp.sqrt(sample.size), logs.size / 2))
    unfit = screen_positive(sample, k)
    (evi,) = logs.moments_at(k, 1)
    threshold = nan_unless_ok(unfit, sample.at(k))
    return judged(Fit(nan_unless_ok(unfit, evi), k, threshold, unfit, sample))
