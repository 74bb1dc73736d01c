"""How fitted CAViaR parameters move with the data: their derivatives, and their covariance.

The exact minimum passes through a few of the days, so its own derivative is noise. This one comes
from the first-order condition, which for the check loss is Σ (p − 1[hit]) ∇VaR = 0, with the hits
smoothed over a wide band. ∇VaR is held fixed: its change is multiplied by p − 1[hit], which has
mean 0 if the model is right. It is the derivative of no one function of the data, so there is no
second derivative.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.caviar.dynamics import Coefficients, Dynamics, Training, risk_path
from tailjax.dynamic.caviar.scores import Measures, Score
from tailjax.evaluation.scores import smooth_check_loss
from tailjax.numerics.arrays import count
from tailjax.numerics.derivatives import Along, refusing_derivatives, with_derivative
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.solver import at_minimum

_WIDTH = 1.2  # times the scale and n^(−1/5)
_HIT_WIDTH = 0.3  # times the scale: of a step's own hits, in the covariance
LAST_WIDTH = 0.001  # times the scale: the search ends on a score that is smoothed so little

_NO_HESSIAN = (
    "a CAViaR fit has no second derivative: its minimum lies on kinks of the check loss, and its "
    "gradient is an average over them. For a Hessian use a static fit or a kernel one, or hold "
    "the parameters fixed with jax.lax.stop_gradient(fit)."
)


def _scored_risk(
    dynamics: Dynamics, coefficients: Coefficients, days: Training, hit_width: Array | None = None
) -> Array:
    """A row for each measure of the risk. It is a harmless constant on days that are not scored."""
    path = risk_path(dynamics, coefficients, days, hit_width, exact_values=True)
    risk = jnp.stack(path.risk)[:, :-1]
    return jnp.where(days.scored[None, :], risk, 1)


def _smoothed(relative: Array, given: tuple[Array, Dynamics, Training]) -> Evaluation:
    """The first-order condition and its Jacobian, as a gradient and a curvature with no value."""
    (sizes, dynamics, days), relative = given, refusing_derivatives(relative, _NO_HESSIAN)

    def risk_at(relative: Array, dynamics: Dynamics, days: Training) -> Array:
        return _scored_risk(dynamics, dynamics.coefficients(relative * sizes), days)

    # The width follows the data's scale, which makes Euler's identity exact.
    width = _WIDTH * days.scale * count(days.scored).astype(days.p.dtype) ** -0.2
    losses = jnp.where(days.scored, days.losses, 0)

    def conditions(risk: Array) -> Array:
        hit = jax.nn.sigmoid((losses - risk[0]) / width)
        terms = jnp.stack(dynamics.score.conditions(tuple(risk), losses, days.p, hit))
        return days.shares[None, :] * terms

    fixed = jax.lax.stop_gradient((relative, dynamics, days))
    sensitivities = jax.jacfwd(risk_at)(*fixed)
    terms, linear = jax.linearize(conditions, risk_at(relative, dynamics, days))
    changes = jax.vmap(linear, 2, 2)(sensitivities)
    return Evaluation(
        jnp.zeros_like(width),
        jnp.einsum("mt,mti->i", terms, sensitivities),
        jnp.einsum("mti,mtj->ij", sensitivities, changes),
    )


def following(
    relative: Array, sizes: Array, box: Bounds, dynamics: Dynamics, days: Training
) -> Array:
    """`relative`, the fitted parameters over `sizes`, as a differentiable function of the data."""
    return at_minimum(_smoothed, relative, (sizes, dynamics, days), box)


def _mean_score(daily: Callable[..., Array], risk: Measures, days: Training) -> Array:
    """The weighted mean of `daily(risk, losses, p)`, which other days can't spoil."""
    risk = tuple(jnp.where(days.scored, x, 1) for x in risk)
    return days.mean(daily(risk, jnp.where(days.scored, days.losses, 0), days.p))


def _change_in_loss(score: Score, _: Array, inputs: PyTree, along: Along) -> Array:
    (var, *_others), days = inputs
    slope = smooth_check_loss((var - days.losses) / (LAST_WIDTH * days.scale), days.p)[1]
    hit = refusing_derivatives(days.p - slope, _NO_HESSIAN)

    def daily(risk: Measures, losses: Array, p: Array) -> Array:
        return score.given_hit(risk, losses, p, hit)

    change: Array = along(lambda x: _mean_score(daily, *x))[1]
    return change


def least_loss(score: Score, risk: Measures, days: Training) -> Array:
    """The mean score of a fit. Unlike its parameters, that does move smoothly with the data.

    A day that lies on the VaR counts as the part of a hit that the search's last round made it.
    With those parts the derivative in the parameters is 0, so the derivative is that of a refit.
    """
    value = _mean_score(score.exact, *jax.lax.stop_gradient((risk, days)))
    return with_derivative(partial(_change_in_loss, score), value, (risk, days))


def sandwich(
    dynamics: Dynamics,
    coefficients_at: Callable[[Array], Coefficients],
    vector: Array,
    days: Training,
    neighbours: Array | None,
) -> Array:
    """The covariance D⁻¹ A D⁻¹ of `vector`, where A is the score's gradient's and D its curvature.

    It is Engle and Manganelli's for the check loss, and Patton, Ziegel and Chen's for FZ0. The
    density at the VaR, in D, comes from a uniform kernel over the `neighbours` nearest days.
    """
    hit_width = _HIT_WIDTH * days.scale if dynamics.model.jumps else None

    def risk_at(vector: Array) -> tuple[Array, Array]:
        risk = _scored_risk(dynamics, coefficients_at(vector), days, hit_width)
        return risk, risk

    sensitivities, risk = jax.jacfwd(risk_at, has_aux=True)(vector)
    # Columns of one size keep the inverse accurate in any unit.
    sizes = jnp.sqrt(jnp.sum(sensitivities**2, axis=(0, 1)))
    sensitivities /= sizes[None, None, :]
    p, losses = days.p, jnp.where(days.scored, days.losses, 0)
    wanted = jnp.round(35 + 500 * jnp.minimum(p, 1 - p)) if neighbours is None else neighbours

    def density(distances: Array) -> Array:
        distances = jnp.where(days.scored, distances, jnp.nan)
        bandwidth = -Sample.of(-distances).at(jnp.asarray(wanted).astype(jnp.int32) - 1)
        return jnp.where(distances <= bandwidth, 1 / (2 * bandwidth), 0)

    if dynamics.score.joint:
        var, shortfall = risk
        # The fit itself draws about one day for each parameter onto the VaR.
        by_chance = jnp.maximum(1 - vector.size / jnp.asarray(wanted, p.dtype), 0.5)
        at_var = by_chance * density(jnp.abs(losses - var) / shortfall) / shortfall
        curvatures = jnp.stack([at_var / (p * shortfall), 1 / shortfall**2])
        hit = (losses > var).astype(p.dtype)
        terms = jnp.stack(dynamics.score.conditions((var, shortfall), losses, p, hit))
    else:
        curvatures = density(jnp.abs(losses - risk[0]))[None, :]
        terms = jnp.full_like(risk, jnp.sqrt(p * (1 - p)))  # the deviation of p − 1[hit]
    gradients = jnp.einsum("t,mt,mti->ti", days.shares, terms, sensitivities)
    weighted = (days.shares[None, :] * curvatures)[:, :, None] * sensitivities
    influence = gradients @ jnp.linalg.inv(jnp.einsum("mti,mtj->ij", weighted, sensitivities))
    covariance: Array = influence.T @ influence / (sizes[:, None] * sizes[None, :])
    return covariance
