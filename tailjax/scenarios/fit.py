"""The joint model's pure functions: its scenarios at once, or a fit that takes a day at a time."""

from numbers import Integral

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Bool, Float

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats, pytree
from tailjax.numerics.public import public
from tailjax.scenarios import joint
from tailjax.scenarios.joint import MOST_DAYS, Averages, Constants, Shocks, Split


@pytree
class Fit:
    """The joint model's shocks. Between two fits, only the volatilities move.

    Attributes:
        state: the running averages behind the volatilities, after the days that were fitted.
    """

    state: Averages
    _split: Split
    _shocks: Shocks
    _additive: Bool[Array, " asset"]
    _known: Bool[Array, " asset"]

    def step(self, state: Averages, returns: Float[ArrayLike, " asset"]) -> Averages:
        """The state after one more day. NaN is a missing return, and ∞ leaves no scenarios."""
        moves = jnp.asarray(returns, state.own.dtype)
        if moves.shape != self._known.shape:
            raise InputError(
                f"a day has a return for each of {self._known.size} assets, but got the shape "
                f"{moves.shape}."
            )
        return joint.stepped(state, moves, self._split, Constants())

    def scenarios(self, state: Averages, days: int = 1) -> Float[Array, "scenario asset"]:
        """As `joint.scenarios` gives them, for the `days` after those that `state` has seen."""
        if not isinstance(days, Integral) or days < 1:
            raise InputError(f"days must be a whole number of 1 or more, but got {days!r}.")
        result: Array = _moved(
            state, self._split.span, self._shocks, int(days), self._additive, Constants()
        )
        sound = jnp.isfinite(state.own).all(axis=0) & jnp.isfinite(state.common).all()
        return jnp.where((self._known & sound)[None], result, jnp.nan)


_moved = jax.jit(joint.moved, static_argnums=3)


@jax.jit
def fitted(moves: Array, additive: Array, constants: Constants) -> Fit:
    history = joint.past(moves[-MOST_DAYS:], additive, constants)
    shocks = joint.drawn(history, constants)
    return Fit(history.averages, history.split, shocks, additive, history.known)


@public
def fit(
    returns: Float[ArrayLike, "day asset"], *, additive: Bool[ArrayLike, "#asset"] = False
) -> Fit:
    """The joint model, for a loop of your own. The arguments are those of `scenarios`.

    Example:
        >>> returns = tailjax.example_prices().pct_change().to_numpy()
        >>> fit = tailjax.joint.fit(returns[-1001:-1])
        >>> fit.scenarios(fit.step(fit.state, returns[-1])).shape
        (8192, 10)
    """
    moves = as_floats(returns)
    if moves.ndim != 2 or 0 in moves.shape:
        raise InputError(
            "returns needs a row for each day and a column for each asset, but has shape "
            f"{moves.shape}."
        )
    adds = jnp.broadcast_to(jnp.asarray(additive, bool), moves.shape[1:])
    model: Fit = fitted(moves, adds, Constants())
    return model


@public
def scenarios(
    returns: Float[ArrayLike, "day asset"],
    days: int = 1,
    *,
    additive: Bool[ArrayLike, "#asset"] = False,
) -> Float[Array, "scenario asset"]:
    """8,192 equally likely moves of the assets over the next `days`, in the unit of `returns`.

    Args:
        returns: the oldest first. NaN is missing, and an asset with under 20 days gets NaN.
        days: over several, volatilities evolve along each path, and returns compound as fractions.
        additive: for all assets or for each, whether its moves add up instead, as a yield's do.

    Example:
        >>> returns = tailjax.example_prices().pct_change().to_numpy()[-1000:]
        >>> tailjax.joint.scenarios(returns).shape
        (8192, 10)
    """
    model = fit(returns, additive=additive)
    return model.scenarios(model.state, days)
