"""A model's functions, checked, and with whatever traced values they close over as leaves."""

from collections.abc import Callable
from dataclasses import field

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax._spelling import option
from tailjax.dynamic.caviar.models import Day, Model
from tailjax.dynamic.caviar.parameters import Layout, unpacked
from tailjax.errors import InputError
from tailjax.numerics.arrays import pytree
from tailjax.numerics.closures import opened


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
