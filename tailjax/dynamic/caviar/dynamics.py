"""The CAViaR recursion: a model's checked functions, the first VaR, and the VaR of each day.

`Dynamics` holds the functions, with whatever traced values they close over as its leaves.
"""

from collections.abc import Callable
from dataclasses import field

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax._spelling import option
from tailjax.dynamic.caviar.models import Day, Model
from tailjax.dynamic.caviar.parameters import Layout, unpacked
from tailjax.dynamic.regressors import carried
from tailjax.errors import InputError
from tailjax.numerics.arrays import choose, count, detached_unless, move_to_front, pytree
from tailjax.numerics.closures import opened
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import as_one_kernel

_FIRST_DAYS = 300
_CEILING = 1e9  # times the scale: a VaR beyond this has exploded


@pytree
class Dynamics:
    """A state is always a tuple or a vector here, and its first entry is the VaR."""

    _traced: dict[str, Callable[..., object]]  # those of the functions that have any leaves
    model: Model = field(metadata={"static": True})
    layout: Layout = field(metadata={"static": True})

    @classmethod
    def of(cls, model: Model, layout: Layout, vector: Array, day: Day) -> "Dynamics":
        """`vector` and `day` are examples of what the functions will be given."""
        plain, tree = cls({}, model, layout), layout.tree(vector)
        if model._built_in:
            return plain
        try:
            params, state = plain._transform(tree), plain._first(day.scale, day.scale)
            functions = {
                "_transform": opened(plain._transform, tree),
                "_first": opened(plain._first, day.scale, day.scale),
                "_step": opened(plain._step, params, state, day),
            }
        except IndexError:
            raise InputError(
                f"the model's step reads past the {vector.size} parameters of its starts, past its "
                f"state, or past the {len(day.x)} regressors in day.x. Those come from "
                f"{option('regressors')}."
            ) from None
        return cls({name: x for name, x in functions.items() if jax.tree.leaves(x)}, model, layout)

    def params(self, vector: PyTree) -> PyTree:
        """What the step takes, from what the solver has."""
        return self._function("_transform")(self.layout.tree(vector))

    def first(self, var: Array, scale: Array) -> PyTree:
        return self._function("_first")(var, scale)

    def step(self, params: PyTree, state: PyTree, day: Day) -> PyTree:
        return self._function("_step")(params, state, day)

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
        lambda _, x: x.at[jnp.argmax(x)].set(-jnp.inf),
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


def var_path(
    dynamics: Dynamics,
    params: PyTree,
    initial: Array,
    losses: Array,
    regressors: Array,
    p: Array,
    scale: Array,
) -> tuple[Array, Array]:
    """VaR for each day of `losses` and for the day after, and how many steps were refused.

    A missing day carries the state. So does a day whose step would give NaN or explode, which is
    then counted as refused.
    """
    fitted = jnp.isfinite(initial + _total(params))
    dynamics, params, initial, losses, regressors, p, scale = detached_unless(
        fitted, (dynamics, params, initial, losses, regressors, p, scale)
    )
    params, series = unpacked(params), (losses, *regressors.T)

    def day(state: PyTree, row: tuple[Array, ...]) -> tuple[PyTree, tuple[Array, Array]]:
        finite = jnp.isfinite(row[0])
        new = dynamics.step(params, state, Day(-jnp.where(finite, row[0], 0), p, scale, row[1:]))
        sound = finite & (jnp.abs(new[0]) <= _CEILING * scale)
        if dynamics.model.state is not None:
            sound &= jnp.isfinite(_total(new))
        return choose(sound, new, state), (state[0], ~jnp.isnan(row[0]) & ~sound)

    def scan() -> tuple[PyTree, PyTree]:
        return loops.scan(day, dynamics.first(initial, scale), series)

    last, (path, refused) = as_one_kernel(scan) if dynamics.model._built_in else scan()
    return jnp.append(path, last[0]), count(refused)


def _total(tree: PyTree) -> PyTree:
    return sum(jnp.sum(x) if jnp.ndim(x) else x for x in jax.tree.leaves(tree))
