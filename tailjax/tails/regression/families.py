"""The regressions of the GEV, the GPD and the PPD."""

import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_series, mean_where
from tailjax.numerics.public import public
from tailjax.tails.gev import distribution as gev
from tailjax.tails.gpd import distribution as gpd
from tailjax.tails.ppd import distribution as ppd
from tailjax.tails.regression.fit import Regression, regress
from tailjax.tails.regression.likelihood import Family, Params, Problem


def _block_survival(
    maxima: Array, exposure: Array | float = 1.0, known: Array | float = 1.0, **params: Array
) -> Array:
    chances = -jnp.expm1(exposure * jnp.log1p(-gev.survival(maxima, **params)))
    return jnp.where(known > 0, chances, jnp.nan)


def _gumbel_start(problem: Problem) -> Params:
    """Gumbel's distribution with a mean of 0, and a mean size of about 1."""
    zero = jnp.zeros_like(problem.size)
    return {"location": zero - 0.5772, "scale": zero, "evi": zero}


def _exponential_start(problem: Problem) -> Params:
    zero = jnp.zeros_like(problem.size)
    return {"scale": zero, "evi": zero}


def _pareto_start(problem: Problem) -> Params:
    """Hill's estimate."""
    hill = mean_where(problem.events, jnp.log(jnp.maximum(problem.values, 1)))
    return {"evi": hill, "c": jnp.zeros_like(hill)}


def _limits_of_c(rho: Array) -> dict[str, tuple[Array, Array]]:
    """Berning's."""
    return {"c": (1 / rho, jnp.full_like(rho, 0.5))}


GEV = Family(gev.block_terms, _block_survival, gev.quantile, gev.expected_shortfall, _gumbel_start)
GPD = Family(
    gpd.excess_terms, gpd.survival, gpd.quantile, gpd.expected_shortfall, _exponential_start
)
PPD = Family(
    ppd.ratio_terms, ppd.survival, ppd.quantile, ppd.expected_shortfall, _pareto_start, _limits_of_c
)


@public
def regress_gev(
    maxima: ArrayLike,
    location: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    evi: ArrayLike | None = None,
    *,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Regression:
    """Fit a GEV whose location, log scale and index are linear in regressors (Coles 2001).

    Args:
        maxima: one for each block, of shape (n,). One that is NaN, or has a regressor that is, is
            left out.
        location: its regressors in any units, of shape (n,) or (n, regressors), with no column of
            ones. None makes it a constant.
        scale: those of the scale's logarithm, likewise.
        evi: those of the index, likewise.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take.

    Example:
        >>> import jax, jax.numpy as jnp, tailjax
        >>> years = jnp.arange(1525, 2025)
        >>> maxima = tailjax.gev.sample(jax.random.key(0), 500, 0.1, 0.02 * years, 1.0)
        >>> fit = tailjax.gev.regress(maxima, location=years)
        >>> round(float(fit.params["location"][1]), 2)
        0.02
        >>> bool(fit.at(location=1900).return_level(100) < fit.at(location=2024).return_level(100))
        True
    """
    regressors = {"location": location, "scale": scale, "evi": evi}
    return regress(GEV, as_series(maxima), regressors, optimizer=optimizer, max_steps=max_steps)


@public
def regress_gpd(
    excesses: ArrayLike,
    scale: ArrayLike | None = None,
    evi: ArrayLike | None = None,
    *,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Regression:
    """Fit a GPD whose log scale and index are linear in regressors (Coles 2001).

    Args:
        excesses: over the threshold, of shape (n,). One that is NaN, or has a regressor that is, is
            left out. One below 0 gives the status NOT_POSITIVE.
        scale: the regressors of its logarithm in any units, of shape (n,) or (n, regressors), with
            no column of ones. None makes it a constant.
        evi: those of the index, likewise.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take.

    Example:
        >>> import jax, jax.numpy as jnp, tailjax
        >>> x = jnp.linspace(0, 4, 2000)
        >>> excesses = tailjax.gpd.sample(jax.random.key(0), 2000, 0.2, jnp.exp(0.5 * x))
        >>> round(float(tailjax.gpd.regress(excesses, scale=x).params["scale"][1]), 1)
        0.5
    """
    regressors = {"scale": scale, "evi": evi}
    return regress(GPD, as_series(excesses), regressors, optimizer=optimizer, max_steps=max_steps)


@public
def regress_ppd(
    relative_excesses: ArrayLike,
    evi: ArrayLike | None = None,
    *,
    rho: ArrayLike = -1.0,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Regression:
    """Fit a perturbed Pareto distribution whose index is linear in regressors.

    The weight c is a constant from 1/ρ to 0.5, as in Berning (2014). Ending on either is no fault.

    Args:
        relative_excesses: losses divided by the threshold, of shape (n,). One that is NaN, or has a
            regressor that is, is left out. One below 1 gives the status NOT_POSITIVE.
        evi: its regressors in any units, of shape (n,) or (n, regressors), with no column of ones.
            None makes it a constant.
        rho: the second-order parameter, which is not fitted. `estimate_rho` gives one.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take.

    Example:
        >>> import jax, jax.numpy as jnp, tailjax
        >>> x = jnp.linspace(0, 1, 20_000)
        >>> ratios = tailjax.ppd.sample(jax.random.key(0), 20_000, 0.2 + 0.3 * x, -1.0, 0.1)
        >>> round(float(tailjax.ppd.regress(ratios, evi=x).params["evi"][1]), 1)
        0.3
    """
    ratios = as_series(relative_excesses)
    if jnp.ndim(rho) or (isinstance(rho, int | float) and not rho < 0):
        raise InputError(f"rho must be one negative number, such as -1, but got {rho}.")
    constants = {"rho": jnp.asarray(rho, ratios.dtype)}
    regressors = {"evi": evi, "c": None}
    return regress(
        PPD, ratios, regressors, constants=constants, optimizer=optimizer, max_steps=max_steps
    )
