"""The CAViaR recursion: a model's checked functions, the first VaR, and the risk of each day.

`Dynamics` holds the functions, with whatever traced values they close over as its leaves.
"""

from dataclasses import field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax._spelling import option
from tailjax.dynamic.caviar.models import Day, Model
from tailjax.dynamic.caviar.parameters import Layout, unpacked
from tailjax.dynamic.caviar.scores import Measures, Score
from tailjax.dynamic.regressors import carried
from tailjax.dynamic.streaming import each_day, last_day
from tailjax.errors import InputError
from tailjax.numerics.arrays import choose, count, detached_unless, move_to_front, pytree
from tailjax.numerics.closures import opened
from tailjax.numerics.compiler import loops

_FIRST_DAYS = 300
_CEILING = 1e9  # times the scale: a VaR beyond this has exploded


class Coefficients(NamedTuple):
    """All that is fitted."""

    params: PyTree  # the model's own
    ratio: Array | None  # ES over VaR, if the score judges an ES and the model has none


class Training(NamedTuple):
    """The days that a model is fitted to, and the constants of its recursion."""

    losses: Array
    regressors: Array  # with no gaps
    weights: Array | None  # 0 on missing days
    initial: Array  # the first day's VaR
    p: Array
    scale: Array

    @property
    def scored(self) -> Array:
        """Whether each day counts in the score."""
        return ~jnp.isnan(self.losses) if self.weights is None else self.weights > 0

    @property
    def shares(self) -> Array:
        """Each day's weight, as a share of them all."""
        weights = self.scored.astype(self.p.dtype) if self.weights is None else self.weights
        total = jnp.sum(weights)
        return weights / jnp.where(total > 0, total, 1)

    def mean(self, values: Array) -> Array:
        """The weighted mean over the scored days."""
        return jnp.sum(self.shares * jnp.where(self.scored, values, 0))


@pytree
class Dynamics:
    """A state is a tuple or a vector here, with the VaR first unless the model has `risk`."""

    _traced: dict[str, PyTree]  # those of the functions that have any leaves
    model: Model = field(metadata={"static": True})
    layout: Layout = field(metadata={"static": True})
    score: Score = field(metadata={"static": True})

    @classmethod
    def of(cls, model: Model, layout: Layout, score: Score, vector: Array, day: Day) -> "Dynamics":
        """`vector` and `day` are examples of what the functions will be given."""
        plain, tree = cls({}, model, layout, score), layout.tree(vector)
        if model._built_in:
            return plain
        try:
            params, state = plain._transform(tree), plain._first(day.scale, day.scale)
            functions = {
                "_transform": opened(plain._transform, tree),
                "_first": opened(plain._first, day.scale, day.scale),
                "_step": opened(plain._step, params, state, day),
            }
            if model.jumps:
                smooth = day._replace(width=day.scale)
                functions["_smooth_step"] = opened(plain._step, params, state, smooth)
            if model.risk is not None:
                functions["_risk"] = opened(plain._risk, params, state)
        except IndexError:
            raise InputError(
                f"the model's step reads past the {vector.size} parameters of its starts, past its "
                f"state, or past the {len(day.x)} regressors in day.x. Those come from "
                f"{option('regressors')}."
            ) from None
        traced = {name: x for name, x in functions.items() if jax.tree.leaves(x)}
        return cls(traced, model, layout, score)

    @property
    def foreign(self) -> bool:
        """Whether the functions are a user's."""
        return not self.model._built_in

    @property
    def has_ratio(self) -> bool:
        """Whether the solver's vector ends in ES over VaR, after the model's own parameters."""
        return self.score.joint and self.model.risk is None

    def coefficients(self, vector: PyTree) -> Coefficients:
        """What the functions take, from what the solver has."""
        of_model, ratio = (vector[:-1], vector[-1]) if self.has_ratio else (vector, None)
        return Coefficients(self._function("_transform")(self.layout.tree(of_model)), ratio)

    def first(self, var: Array, scale: Array) -> PyTree:
        return self._function("_first")(var, scale)

    def step(self, params: PyTree, state: PyTree, day: Day) -> PyTree:
        name = "_step" if day.width is None else "_smooth_step"
        step: PyTree = self._traced.get(name, self._step)
        return step(params, state, day)

    def risk(self, coefficients: Coefficients, state: PyTree) -> Measures:
        """What the score judges: the VaR, or the VaR and the ES."""
        if self.model.risk is not None:
            return tuple(self._function("_risk")(coefficients.params, state))
        var = state[0]
        return (var,) if coefficients.ratio is None else (var, coefficients.ratio * var)

    def _function(self, name: str) -> PyTree:
        return self._traced.get(name, getattr(self, name))

    def _transform(self, tree: PyTree) -> PyTree:
        return tree if self.model.transform is tuple else unpacked(self.model.transform(tree))

    def _first(self, var: Array, scale: Array) -> PyTree:
        if self.model.state is None:
            return (var,)
        state = jax.tree.map(lambda x: jnp.asarray(x, var.dtype), self.model.state(var, scale))
        indexed = isinstance(state, list | tuple) or jnp.ndim(jax.tree.leaves(state)[0]) == 1
        if isinstance(state, dict) or not indexed or getattr(state[0], "shape", None) != ():
            raise InputError("the model's state must be a tuple or a vector, with the VaR first.")
        return state

    def _risk(self, params: PyTree, state: PyTree) -> Measures:
        assert self.model.risk is not None
        risk = self.model.risk(params, state[0] if self.model.state is None else state)
        if [jnp.shape(x) for x in jax.tree.leaves(risk)] != [(), ()]:
            raise InputError("the model's risk must give two numbers: the VaR and the ES.")
        return tuple(jnp.asarray(x, state[0].dtype) for x in risk)

    def _step(self, params: PyTree, state: PyTree, day: Day) -> PyTree:
        olds, structure = jax.tree.flatten(state)
        given = state[0] if self.model.state is None else state
        news = jax.tree.leaves(self.model.step(params, given, day))
        shapes = [[jnp.shape(x) for x in leaves] for leaves in (news, olds)]
        if shapes[0] != shapes[1]:
            raise InputError(
                f"the model's step gives arrays of shapes {shapes[0]}, but was given {shapes[1]}. "
                "Return one VaR, or with Model(..., state=) the whole of the next state."
            )
        return jax.tree.unflatten(structure, [jnp.asarray(x, day.scale.dtype) for x in news])


def initial_var(losses: Array, p: Array) -> Array:
    """Engle and Manganelli's first VaR: the round(300 p)-th largest of the first 300 losses."""
    first = move_to_front(~jnp.isnan(losses), losses, _FIRST_DAYS)
    # The nudge rounds a half up whichever way the product was rounded.
    rank = jnp.floor(count(~jnp.isnan(first)).astype(p.dtype) * p + 0.5001).astype(jnp.int32)
    # Taking out the few that are larger is far quicker than XLA's sort.
    rest = loops.fori_loop(
        jnp.int32(1),
        jnp.minimum(rank, _FIRST_DAYS),
        lambda _, x: jnp.where(jnp.arange(x.size) == jnp.argmax(x), -jnp.inf, x),
        jnp.where(jnp.isnan(first), -jnp.inf, jax.lax.stop_gradient(first)),
    )
    return first[jnp.argmax(rest)]


def aligned(losses: Array, regressors: Array) -> tuple[Array, Array]:
    """The losses, missing until every regressor is known, and the regressors with no gaps."""
    if not regressors.size:
        return losses, regressors
    latest = carried(regressors)
    known = ~jnp.isnan(latest)
    return jnp.where(jnp.all(known, axis=1), losses, jnp.nan), jnp.where(known, latest, 0)


def advance(
    dynamics: Dynamics,
    coefficients: Coefficients,
    state: PyTree,
    day: Day,
) -> tuple[PyTree, Array]:
    """The state after one more day, and whether that day's step was refused.

    A missing day carries the state. So does a day whose step would give NaN or explode, which is
    then refused.
    """
    finite = jnp.isfinite(day.y)
    new = dynamics.step(coefficients.params, state, day._replace(y=jnp.where(finite, day.y, 0)))
    sound = finite & (jnp.abs(dynamics.risk(coefficients, new)[0]) <= _CEILING * day.scale)
    if dynamics.model.state is not None:
        sound &= jnp.isfinite(_total(new))
    return choose(sound, new, state), ~jnp.isnan(day.y) & ~sound


class Path(NamedTuple):
    """A run of the recursion over some days."""

    risk: Measures  # of each day and the day after
    last: PyTree  # the state of the day after
    refused: Array  # whether any step was


def risk_path(
    dynamics: Dynamics,
    coefficients: Coefficients,
    days: Training,
    width: Array | None = None,
    *,
    exact_values: bool = False,
) -> Path:
    """The recursion from its first state.

    A `width` smooths the hits that the model reads. With `exact_values` it does so only in the
    derivatives, which then hold the mean effect of the days that would turn into hits.
    """
    fitted = is_fitted(coefficients, days.initial)
    dynamics, coefficients, days = detached_unless(fitted, (dynamics, coefficients, days))
    coefficients = coefficients._replace(params=unpacked(coefficients.params))

    def step(carry: tuple[PyTree, Array], row: tuple[Array, ...]) -> tuple[PyTree, Array]:
        state, refused_before = carry
        day = Day(-row[0], days.p, days.scale, row[1:], width)
        new, refused = advance(dynamics, coefficients, state, day)
        if exact_values and width is not None:
            exact, refused = advance(dynamics, coefficients, state, day._replace(width=None))
            new = jax.tree.map(lambda x, value: x + jax.lax.stop_gradient(value - x), new, exact)
        return new, refused_before | refused

    first = dynamics.first(days.initial, days.scale), jnp.array(False)
    states, refused = each_day(step, first, (days.losses, *days.regressors.T), dynamics.foreign)
    risk = jax.vmap(dynamics.risk, (None, 0))(coefficients, states)
    return Path(risk, last_day(states), refused[-1])


def is_fitted(coefficients: Coefficients, initial: Array) -> Array:
    """Whether there are numbers to run the recursion with."""
    return jnp.isfinite(initial + _total(coefficients))


def _total(tree: PyTree) -> PyTree:
    return sum(jnp.sum(x) if jnp.ndim(x) else x for x in jax.tree.leaves(tree))
