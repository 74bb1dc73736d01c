"""Kernel estimates of a conditional distribution (Schaumburg 2010, Section 3.1).

Each is Σ wₜ(x) Ω((y − Yₜ) / h₂). The smoothers differ in their weights, which they work out from
`offsets`, the (Xₜ − x) / h₁ with a row for each regressor, `kernel`, the Gaussian density there
up to a factor, and `counts`, how many days each column stands for. A weight is that of one day.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from tailjax._choices import choice
from tailjax.numerics.arrays import epsilon
from tailjax.numerics.compiler.xla import stored
from tailjax.numerics.solvers.linear import diagonal, solve_positive
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.solver import Stop, at_minimum, minimize


def _total(terms: Array, counts: Array) -> Array:
    """Over the days, as a product, which is XLA's quickest sum."""
    return jnp.matmul(terms, counts, precision="highest")


def _nadaraya_watson(offsets: Array, kernel: Array, counts: Array) -> Array:
    return kernel / _total(kernel, counts)


def _local_linear(offsets: Array, kernel: Array, counts: Array) -> Array:
    """Eq. 3.4, written about the local mean of X so that it holds for several regressors."""
    level = _nadaraya_watson(offsets, kernel, counts)
    mean = _total(level[None, :] * offsets, counts)
    centred = offsets - mean[:, None]
    covariance = _total(level[None, None, :] * centred[:, None, :] * centred[None, :, :], counts)
    # Where the nearby X don't vary, as a dummy's don't, no slope can be told and none is used.
    varies = diagonal(covariance) > 1e-6
    slope = solve_positive(covariance, mean, varies)
    return level * (1 - jnp.sum(slope[:, None] * centred, axis=0))


def _log_star(u: Array, n: Array) -> tuple[Array, Array, Array]:
    """log u, its slope and minus its curvature. Below 1/n, where no solution lies, a parabola."""
    knee = jnp.maximum(u, 1 / n)
    past = u / knee - 1
    return jnp.log(knee) + past - past**2 / 2, (1 - past) / knee, 1 / knee**2


def _empirical_likelihood(multipliers: Array, data: tuple[Array, Array]) -> Evaluation:
    """Minus Eq. 3.9, whose slope is 0 where Eq. 3.6 holds."""
    moments, counts = data
    n = jnp.sum(counts)
    value, slope, curvature = _log_star(1 + jnp.sum(multipliers[:, None] * moments, axis=0), n)
    products = (counts * curvature)[None, None, :] * moments[:, None, :] * moments[None, :, :]
    return Evaluation(
        -jnp.sum(counts * value) / n,
        -jnp.sum((counts * slope)[None, :] * moments, axis=1) / n,
        jnp.sum(products, axis=2) / n,
    )


def _weighted(offsets: Array, kernel: Array, counts: Array) -> Array:
    """Eq. 3.10, with pₜ = 1 / (n [1 + λ (Xₜ − x) K]).

    No positive weights meet Eq. 3.6 unless the data surround x. There the pₜ are left equal.
    """
    data = offsets * kernel[None, :], counts
    zeros = jnp.zeros(len(offsets), kernel.dtype)
    anywhere, eps = Bounds(zeros - jnp.inf, zeros + jnp.inf), epsilon(kernel)
    stop = Stop(60, eps**1.6, eps)
    fixed = jax.lax.stop_gradient(data)
    best = minimize(_empirical_likelihood, zeros, fixed, anywhere, stop)
    # Where λ runs off to infinity the slope fades too, but the pₜ don't sum to 1.
    total = 1 + best.params @ _empirical_likelihood(best.params, fixed).gradient
    solved = (best.status == 0) & (jnp.abs(total - 1) < eps**0.3)
    multipliers = at_minimum(
        _empirical_likelihood, jnp.where(solved, best.params, 0), data, anywhere
    )
    tilts = 1 + jnp.sum(jnp.where(solved, multipliers, 0)[:, None] * data[0], axis=0)
    return _nadaraya_watson(offsets, kernel * _log_star(tilts, jnp.sum(counts))[1], counts)


SMOOTHERS: dict[str, Callable[[Array, Array, Array], Array]] = {
    "nadaraya_watson": _nadaraya_watson,
    "dkll": _local_linear,
    "wdkll": _weighted,
}

Y_KERNELS: dict[str, Callable[[Array], Array]] = {
    "uniform": lambda u: jnp.clip((u + 1) / 2, 0, 1),
    "gaussian": ndtr,
}
"""Ω of Eq. 3.2. The bandwidth is the uniform kernel's half-width, and the Gaussian's deviation."""


def require_known(smoother: str, y_kernel: str = "uniform") -> None:
    choice(smoother, SMOOTHERS, "smoother")
    choice(y_kernel, Y_KERNELS, "y_kernel")


def weights(smoother: str, x: Array, counts: Array, at: Array, bandwidths: Array) -> Array:
    """wₜ(`at`) for each column of `x`, which has a row for each regressor. 0 if its count is."""
    used = counts > 0
    offsets = jnp.where(used[None, :], x - at[:, None], 0) * (1 / bandwidths[:, None])
    distances = jnp.where(used, jnp.sum(offsets**2, axis=0) / 2, jnp.inf)
    # Measured from the nearest day, so that the weights can't all underflow. Roughly will do.
    nearest = jnp.min(stored(jax.lax.stop_gradient(distances).astype(jnp.float32)))
    kernel = jnp.exp(jnp.minimum(nearest.astype(distances.dtype) - distances, 60))
    return SMOOTHERS[smoother](offsets, kernel, counts)
