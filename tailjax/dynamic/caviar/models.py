"""CAViaR models: what a model is, and the six from the papers.

Coefficients are numbered as in Engle and Manganelli (2004) and Schaumburg (2010), where y is the
return, so minus the loss.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from math import inf, log
from numbers import Integral
from typing import Any, NamedTuple
from uuid import UUID, uuid4

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax._choices import choice
from tailjax.dynamic.caviar.scores import SCORES, Score
from tailjax.errors import InputError
from tailjax.numerics.compiler.elementary import exp
from tailjax.numerics.public import public

Params = tuple[Array, ...]


class Day(NamedTuple):
    """What a step may know of the day that has just ended."""

    y: Array  # the return
    p: Array  # the exceedance probability
    scale: Array  # a robust standard deviation of the training data
    x: tuple[Array, ...] = ()  # the outside regressors, a scalar for each
    width: Array | None = None  # over which the search smooths `hit`

    def hit(self, var: Array) -> Array:
        """1 if the day's loss was above `var`, and else 0. The search smooths it at first."""
        excess = -self.y - var
        if self.width is None:
            return (excess > 0).astype(excess.dtype)
        return 0.5 + 0.5 * excess / jnp.sqrt(excess**2 + self.width**2)


@dataclass(frozen=True, eq=False)
class Model:
    """A recursion for VaR, or for VaR and ES. Reuse it: each new Model compiles anew.

    Its functions may close over traced values, which a fit can then be mapped over or
    differentiated in.

    Attributes:
        step: `step(params, var, day)` gives tomorrow's VaR from today's, all in the data's unit.
            `params` is like one of the starts.
        starts: `starts(var, scale)` gives a list of parameters to search from, each a tuple of
            scalars or any other pytree. `var` is roughly the unconditional VaR and `scale` is
            `day.scale`. The solver measures each parameter against its largest start, so starts
            that follow the data's unit make the fit do so.
        bounds: a (lower, upper) pair for each parameter, or a dict of pairs for some of them by
            name. Ending on a bound other than 0 gives the status `at_bound`; a bound of 0 only
            switches a term off.
        transform: maps the parameters that `starts` and `bounds` speak of to those that `step`
            takes and the fit reports, for constraints that are not a box.
        persistence: the place or name of the coefficient on today's VaR, if there is one. The
            search then also tries longer and shorter memories about its first result.
        state: `state(var, scale)` gives the first day's state from its VaR: a tuple or a vector,
            with the VaR first. `step` then takes and gives such a state in place of the VaR.
        risk: `risk(params, state)` gives a day's VaR and ES from what `step` takes, for a model
            with an ES of its own. Its state need not begin with the VaR, and its score is "fz0".
        jumps: whether `step` reads `day.hit`. The search then ends on trials of the exact score.
    """

    step: Callable[[PyTree, PyTree, Day], PyTree]
    starts: Callable[[Array, Array], PyTree]
    _: KW_ONLY
    bounds: PyTree = None
    transform: Callable[[PyTree], PyTree] = tuple
    persistence: int | str | None = None
    state: Callable[[Array, Array], PyTree] | None = None
    risk: Callable[[PyTree, PyTree], tuple[Array, Array]] | None = None
    jumps: bool = False
    # The same functions may read other globals than they did, so only a copy is an equal.
    _identity: str | UUID = field(default_factory=uuid4, init=False, repr=False)

    def __post_init__(self) -> None:
        listed = type(self.bounds) in (list, tuple) or hasattr(self.bounds, "shape")
        pairs = list(self.bounds) if listed else jax.tree.leaves(self.bounds, is_pair)
        if not all(is_pair(x) and x[0] <= x[1] for x in pairs):
            raise InputError(f"each bound must be a (lower, upper) pair, but got {self.bounds}.")
        if listed:
            object.__setattr__(self, "bounds", tuple((float(a), float(b)) for a, b in pairs))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _built_in(self) -> bool:
        return isinstance(self._identity, str)

    @property
    def _name(self) -> str:
        """What it is known by in any process. A user's is that of its step."""
        step = getattr(self.step, "func", self.step)  # of a partial
        own = getattr(step, "__name__", type(step).__name__)
        return str(self._identity if self._built_in else own)


def is_pair(x: Any) -> bool:
    """Whether `x` is two numbers."""
    two = len(x) == 2 if isinstance(x, list | tuple) else getattr(x, "shape", ()) == (2,)
    return two and all(hasattr(end, "__float__") for end in x)


def _known_as(name: str, model: Model) -> Model:
    """One of our own, which is equal to itself in any process."""
    object.__setattr__(model, "_identity", name)
    return model


# The check loss has local minima along the persistence, so the starts are spread along it. Each
# start's other coefficients keep the mean VaR near the unconditional one.
_PERSISTENCES = (0.5, 0.8, 0.9, 0.97)
_ANY, _POSITIVE, _STABLE = (-inf, inf), (0, inf), (-1, 1)
_GREATEST_PUSH = log(10)  # of one day, on the logarithm of the VaR of "gas"


def _root(square: Array, day: Day) -> Array:
    """A square root whose slope stays finite when every term under it is switched off."""
    return jnp.sqrt(jnp.maximum(square, (1e-6 * day.scale) ** 2))


def _symmetric_absolute(b: Params, var: Array, day: Day) -> Array:
    return b[0] + b[1] * var + b[2] * jnp.abs(day.y)


def _symmetric_absolute_starts(var: Array, scale: Array) -> PyTree:
    return [(0.3 * (1 - a) * var, a, 0.8 * (1 - a) * var / scale) for a in _PERSISTENCES]


def _asymmetric_slope(b: Params, var: Array, day: Day) -> Array:
    """Schaumburg's Eq. 2.4."""
    return b[0] + b[1] * var + b[2] * jnp.maximum(day.y, 0) + b[3] * jnp.maximum(-day.y, 0)


def _asymmetric_slope_starts(var: Array, scale: Array) -> PyTree:
    return [(c, a, 0.5 * b, 1.5 * b) for c, a, b in _symmetric_absolute_starts(var, scale)]


def _indirect_garch(b: Params, var: Array, day: Day) -> Array:
    """Schaumburg's Eq. 2.5."""
    return _root(b[0] + b[1] * var**2 + b[2] * day.y**2, day)


def _indirect_garch_starts(var: Array, scale: Array) -> PyTree:
    return [(0.3 * (1 - a) * var**2, a, 0.5 * (1 - a) * (var / scale) ** 2) for a in _PERSISTENCES]


def _ar_tgarch(b: Params, var: Array, day: Day) -> Array:
    """Schaumburg's Eq. 2.6."""
    shocks = b[3] * day.y**2 + b[4] * jnp.minimum(day.y, 0) ** 2
    return b[0] * day.y + _root(b[1] + b[2] * var**2 + shocks, day)


def _ar_tgarch_starts(var: Array, scale: Array) -> PyTree:
    return [(0, c, a, 0.5 * b, 1.5 * b) for c, a, b in _indirect_garch_starts(var, scale)]


def _ar_tgarch_transform(b: Params) -> Params:
    """The search is over β₄ and β₄ + β₅, the weights of a gain and of a loss: both are ≥ 0."""
    return (*b[:4], b[4] - b[3])


def _gas_risk(b: Params, state: Params) -> tuple[Array, Array]:
    size = exp(state[0])
    return b[2] * size, b[3] * size


def _gas(b: Params, state: Params, day: Day) -> Params:
    """The one-factor model of Patton, Ziegel and Chen (2019), with parameters β, γ, a and b.

    Their VaR grows with the exponential of the loss, so a broken peg would multiply it by millions.
    Here one day raises it at most tenfold.
    """
    var, shortfall = _gas_risk(b, state)
    push = b[1] * (day.hit(var) * -day.y / (day.p * shortfall) - 1)
    return (b[0] * state[0] + jnp.minimum(push, _GREATEST_PUSH),)


def _gas_state(var: Array, scale: Array) -> Params:
    """The factor begins at its mean, so that a and b are the first day's VaR and ES."""
    return (jnp.zeros_like(var),)


def _gas_starts(var: Array, scale: Array) -> PyTree:
    return [(0.9, 0.008, 0.9 * var, 1.4), (0.985, 0.005, 0.9 * var, 1.4)]


def _gas_transform(b: Params) -> Params:
    """The search is over ES / VaR, which is at least 1."""
    return (*b[:3], b[2] * b[3])


def _adaptive(steepness: float | Array | None, b: Params, var: Array, day: Day) -> Array:
    steepness = 10 / day.scale if steepness is None else steepness
    return var + b[0] * (jax.nn.sigmoid(-steepness * (day.y + var)) - day.p)


def _adaptive_starts(var: Array, scale: Array) -> PyTree:
    """Many, because each day that turns into a hit shifts the whole later path."""
    return [(0.03 * 1.16**i * scale,) for i in range(32)]


@public
def adaptive(steepness: float | Array | None = None) -> Model:
    """The adaptive model: VaR + β [1 / (1 + exp(G (y + VaR))) − p].

    `steepness` is G, in units of one over the data's. By default it is 10 over the series'
    scale, so that fractions and percent agree. Engle and Manganelli fix 10, for percent.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.caviar.fit(losses, 0.05, tailjax.caviar.adaptive(10)).params.shape
        (1,)
    """
    if isinstance(steepness, jax.core.Tracer):
        return Model(partial(_adaptive, steepness), _adaptive_starts, bounds=[_POSITIVE])
    steepness = None if steepness is None else float(steepness)
    if steepness is not None and not 0 < steepness < inf:
        raise InputError(f"steepness must be a positive number, but got {steepness}.")
    model = Model(partial(_adaptive, steepness), _adaptive_starts, bounds=[_POSITIVE])
    return _known_as(f"adaptive {steepness}", model)


_FIXED = {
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
    "gas": Model(
        _gas,
        _gas_starts,
        bounds=[(0, 1), _POSITIVE, _POSITIVE, (1, inf)],
        transform=_gas_transform,
        state=_gas_state,
        persistence=0,
        risk=_gas_risk,
        jumps=True,
    ),
}
MODELS = {name: _known_as(name, model) for name, model in _FIXED.items()} | {"adaptive": adaptive()}


def _lagged(base: Model, b: Params, state: Params, day: Day) -> Params:
    var, *earlier = state
    lags = zip(b[-len(earlier) :], earlier, strict=True)
    return sum((c * (x - var) for c, x in lags), base.step(b, var, day)), *state[:-1]


def _lagged_starts(base: Model, lags: int, var: Array, scale: Array) -> PyTree:
    return [(*start, *(0,) * (lags - 1)) for start in base.starts(var, scale)]


def _lagged_state(lags: int, var: Array, scale: Array) -> Params:
    return (var,) * lags


@public
def lagged(lags: int, model: str = "asymmetric_slope") -> Model:
    """A linear `model` with the latest `lags` VaRs in place of one (Schaumburg 2010, Section 2.2).

    The coefficients of yesterday's VaR and earlier ones follow the model's own. β₂ stays the
    persistence, which is the sum over all the lags, so today's VaR has β₂ less the others.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> model = tailjax.caviar.lagged(2, "symmetric_absolute")
        >>> tailjax.caviar.fit(losses, 0.05, model).params.shape
        (4,)
    """
    base = MODELS[choice(model, ("asymmetric_slope", "symmetric_absolute"), "model")]
    if not isinstance(lags, Integral) or lags < 1:
        raise InputError(f"lags must be a whole number from 1, but got {lags!r}.")
    if lags == 1:
        return base
    longer = Model(
        partial(_lagged, base),
        partial(_lagged_starts, base, lags),
        bounds=[*base.bounds, *[_STABLE] * (lags - 1)],
        persistence=base.persistence,
        state=partial(_lagged_state, lags),
    )
    return _known_as(f"{model} with {lags} lags", longer)


def resolve(model: str | Model) -> Model:
    """The model itself, given it or its name."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(
            f"unknown model {model!r}. Choose one of {', '.join(MODELS)}, or pass a caviar.Model."
        )
    return MODELS[model]


def score_of(model: Model, name: str | None) -> Score:
    """The score of this `name`, or by default the one that judges all that the `model` gives."""
    if name is None:
        return SCORES["check" if model.risk is None else "fz0"]
    score = SCORES[choice(name, SCORES, "score")]
    if model.risk is not None and not score.joint:
        raise InputError(
            f"this model has an ES of its own, which the score {name!r} can't fit. Use 'fz0'."
        )
    return score
