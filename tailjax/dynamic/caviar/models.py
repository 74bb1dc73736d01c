"""CAViaR models: what a model is, and the five from the papers.

Coefficients are numbered as in Engle and Manganelli (2004) and Schaumburg (2010), where y is the
return, so minus the loss.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from math import inf, isfinite
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.errors import InputError

Params = tuple[Array, ...]


class Day(NamedTuple):
    """What a step may know of the day that has just ended."""

    y: Array  # the return
    p: Array  # the exceedance probability
    scale: Array  # a robust standard deviation of the training data
    x: tuple[Array, ...] = ()  # the outside regressors, a scalar for each


@dataclass(frozen=True)
class Model:
    """A recursion for VaR. Build it once and reuse it: a new step function compiles anew.

    Attributes:
        step: `step(params, var, day)` gives tomorrow's VaR from today's. `params` is a tuple of
            scalars, and everything is in the data's unit.
        starts: `starts(var, scale)` gives rows of parameters to search from. `var` is roughly
            the unconditional VaR and `scale` is `day.scale`. The solver measures each parameter
            against its largest start, so starts that follow the data's unit make the fit do so.
        bounds: a (lower, upper) pair for each parameter. Ending on a bound other than 0 gives
            the status `at_bound`; a bound of 0 only switches a term off.
        transform: maps the parameters that `starts` and `bounds` speak of to those that `step`
            takes and the fit reports, for constraints that are not a box.
        persistence: the place of the coefficient on today's VaR, if there is one. The search then
            also tries longer and shorter memories about its first result.
    """

    step: Callable[[Params, Array, Day], Array]
    starts: Callable[[Array, Array], Any]
    _: KW_ONLY
    bounds: Sequence[tuple[float, float]] | None = None
    transform: Callable[[Params], Sequence[Array]] = tuple
    persistence: int | None = None

    def __post_init__(self) -> None:
        if self.bounds is None:
            return
        # As a static argument of `jit`, a model must be hashable.
        bounds = tuple((float(lower), float(upper)) for lower, upper in self.bounds)
        if not all(lower <= upper for lower, upper in bounds):
            raise InputError(f"each bound must be a (lower, upper) pair, but got {bounds}.")
        object.__setattr__(self, "bounds", bounds)


# The check loss has local minima along the persistence, so the starts are spread along it. Each
# start's other coefficients keep the mean VaR near the unconditional one.
_PERSISTENCES = (0.5, 0.8, 0.9, 0.97)
_ANY, _POSITIVE, _STABLE = (-inf, inf), (0, inf), (-1, 1)


def _root(square: Array, day: Day) -> Array:
    """A square root whose slope stays finite when every term under it is switched off."""
    return jnp.sqrt(jnp.maximum(square, (1e-6 * day.scale) ** 2))


def _symmetric_absolute(b: Params, var: Array, day: Day) -> Array:
    return b[0] + b[1] * var + b[2] * jnp.abs(day.y)


def _symmetric_absolute_starts(var: Array, scale: Array) -> Any:
    return [(0.3 * (1 - a) * var, a, 0.8 * (1 - a) * var / scale) for a in _PERSISTENCES]


def _asymmetric_slope(b: Params, var: Array, day: Day) -> Array:
    """Schaumburg's Eq. 2.4."""
    return b[0] + b[1] * var + b[2] * jnp.maximum(day.y, 0) + b[3] * jnp.maximum(-day.y, 0)


def _asymmetric_slope_starts(var: Array, scale: Array) -> Any:
    return [(c, a, 0.5 * b, 1.5 * b) for c, a, b in _symmetric_absolute_starts(var, scale)]


def _indirect_garch(b: Params, var: Array, day: Day) -> Array:
    """Schaumburg's Eq. 2.5."""
    return _root(b[0] + b[1] * var**2 + b[2] * day.y**2, day)


def _indirect_garch_starts(var: Array, scale: Array) -> Any:
    return [(0.3 * (1 - a) * var**2, a, 0.5 * (1 - a) * (var / scale) ** 2) for a in _PERSISTENCES]


def _ar_tgarch(b: Params, var: Array, day: Day) -> Array:
    """Schaumburg's Eq. 2.6."""
    shocks = b[3] * day.y**2 + b[4] * jnp.minimum(day.y, 0) ** 2
    return b[0] * day.y + _root(b[1] + b[2] * var**2 + shocks, day)


def _ar_tgarch_starts(var: Array, scale: Array) -> Any:
    return [(0, c, a, 0.5 * b, 1.5 * b) for c, a, b in _indirect_garch_starts(var, scale)]


def _ar_tgarch_transform(b: Params) -> Params:
    """The search is over β₄ and β₄ + β₅, the weights of a gain and of a loss: both are ≥ 0."""
    return (*b[:4], b[4] - b[3])


@dataclass(frozen=True)
class _AdaptiveStep:
    steepness: float | None

    def __call__(self, b: Params, var: Array, day: Day) -> Array:
        steepness = 10 / day.scale if self.steepness is None else self.steepness
        return var + b[0] * (jax.nn.sigmoid(-steepness * (day.y + var)) - day.p)


def _adaptive_starts(var: Array, scale: Array) -> Any:
    """Many, because each day that turns into a hit shifts the whole later path."""
    return [(0.03 * 1.16**i * scale,) for i in range(32)]


def adaptive(steepness: float | None = None) -> Model:
    """The adaptive model: VaR + β [1 / (1 + exp(G (y + VaR))) − p].

    `steepness` is G, in units of one over the data's. By default it is 10 over the series'
    scale, so that fractions and percent agree. Engle and Manganelli fix 10, for percent.
    """
    if steepness is not None and not (isfinite(steepness) and steepness > 0):
        raise InputError(f"steepness must be a positive number, but got {steepness}.")
    return Model(_AdaptiveStep(steepness), _adaptive_starts, bounds=[_POSITIVE])


MODELS = {
    "symmetric_absolute": Model(
        _symmetric_absolute, _symmetric_absolute_starts, bounds=[_ANY, _STABLE, _ANY], persistence=1
    ),
    "asymmetric_slope": Model(
        _asymmetric_slope,
        _asymmetric_slope_starts,
        bounds=[_ANY, _STABLE, _ANY, _ANY],
        persistence=1,
    ),
    "indirect_garch": Model(
        _indirect_garch,
        _indirect_garch_starts,
        bounds=[_POSITIVE, (0, 1), _POSITIVE],
        persistence=1,
    ),
    "ar_tgarch": Model(
        _ar_tgarch,
        _ar_tgarch_starts,
        bounds=[_ANY, _POSITIVE, (0, 1), _POSITIVE, _POSITIVE],
        transform=_ar_tgarch_transform,
        persistence=2,
    ),
    "adaptive": adaptive(),
}


def resolve(model: str | Model) -> Model:
    """The model itself, given it or its name."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(
            f"unknown model {model!r}. Choose one of {', '.join(MODELS)}, or pass a caviar.Model."
        )
    return MODELS[model]
