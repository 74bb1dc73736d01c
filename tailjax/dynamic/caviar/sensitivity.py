"""How fitted CAViaR parameters move with the data.

The exact minimum passes through a few of the days, so its own derivative is noise. This one comes
from the first-order condition Σ (p − 1[hit]) ∇VaR = 0 with the hits smoothed over a wide band.
∇VaR is held fixed: its change is multiplied by p − 1[hit], which has mean 0 if the model is right.
It is the derivative of no one function of the data, so there is no second derivative.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.caviar.dynamics import Dynamics, var_path
from tailjax.evaluation.scores import check_loss, smooth_check_loss
from tailjax.numerics.arrays import count, mean_where
from tailjax.numerics.derivatives import Along, refusing_derivatives, with_derivative
from tailjax.numerics.solvers.problem import Bounds, Evaluation
from tailjax.numerics.solvers.solver import at_minimum

_WIDTH = 1.2  # times the scale and n^(−1/5)
LAST_WIDTH = 0.001  # times the scale: the search ends on a check loss that is smoothed so little

_NO_HESSIAN = (
    "a CAViaR fit has no second derivative: its minimum lies on kinks of the check loss, and its "
    "gradient is an average over them. For a Hessian use a static fit or a kernel one, or hold "
    "the parameters fixed with jax.lax.stop_gradient(fit)."
)

# After the dynamics: the first VaR, the losses, the regressors, p and the scale.
_Data = tuple[Dynamics, Array, Array, Array, Array, Array]


def _smoothed(relative: Array, given: tuple[Array, _Data]) -> Evaluation:
    (sizes, data), relative = given, refusing_derivatives(relative, _NO_HESSIAN)

    def var(relative: Array, data: _Data) -> Array:
        return var_path(data[0], data[0].params(relative * sizes), *data[1:])[0][:-1]

    _, _, losses, _, p, scale = data
    seen = ~jnp.isnan(losses)
    # The width follows the data's scale, which makes Euler's identity exact.
    width = _WIDTH * scale * count(seen).astype(p.dtype) ** -0.2
    excess = (jnp.where(seen, losses, 0) - var(relative, data)) / width
    sensitivities = jax.jacfwd(var)(*jax.lax.stop_gradient((relative, data)))
    sensitivities = jnp.where(seen[:, None], sensitivities / jax.lax.stop_gradient(width), 0)
    hit = jax.nn.sigmoid(excess)
    return Evaluation(
        jnp.sum(jnp.where(seen, jax.nn.softplus(excess) - p * excess, 0)),
        (p - hit) @ sensitivities,
        sensitivities.T @ ((hit * (1 - hit))[:, None] * sensitivities),
    )


def following(relative: Array, sizes: Array, box: Bounds, data: _Data) -> Array:
    """`relative`, the fitted parameters over `sizes`, as a differentiable function of `data`."""
    return at_minimum(_smoothed, relative, (sizes, data), box)


def least_loss(losses: Array, var: Array, p: Array, scale: Array) -> Array:
    """The check loss of a fit. Unlike its parameters, that does move smoothly with the data.

    A day that lies on the VaR counts as the part of a hit that the search's last round made it.
    With those parts the derivative in the parameters is 0, so the derivative is that of a refit.
    """

    def change(_: Array, inputs: PyTree, along: Along) -> Array:
        losses, var, p, scale = inputs
        derivative = smooth_check_loss((var - losses) / (LAST_WIDTH * scale), p)[1]
        seen, hit = ~jnp.isnan(var - losses), refusing_derivatives(p - derivative, _NO_HESSIAN)
        moved = along(lambda x: mean_where(seen, (x[2] - hit) * jnp.where(seen, x[1] - x[0], 0)))
        return jnp.asarray(moved[1])

    value = check_loss(*jax.lax.stop_gradient((losses, var, p)))
    return with_derivative(change, value, (losses, var, p, scale))
