"""A model's parameters in their three forms.

The solver has a vector. The model's functions have a pytree, most often a tuple of scalars. A fit
reports that pytree, but a tuple of scalars as a vector.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from math import inf, prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike
from jaxtyping import PyTree

from tailjax.dynamic.caviar.models import Model, is_pair
from tailjax.errors import InputError
from tailjax.numerics.solvers.problem import Bounds


def _is_sequence(x: object) -> bool:
    """A list, a plain tuple or an array. A NamedTuple is a pytree with names."""
    return type(x) in (list, tuple) or getattr(x, "ndim", 0) > 0


def _is_scalar(x: object) -> bool:
    return jax.tree_util.all_leaves([x]) and getattr(x, "ndim", 0) == 0


def _is_vector(x: Any) -> bool:
    return _is_sequence(x) and all(_is_scalar(entry) for entry in x)


def unpacked(params: PyTree) -> PyTree:
    """As the model's functions take them."""
    return tuple(params) if _is_vector(params) else params


def packed(params: PyTree) -> PyTree:
    """As a fit reports them."""
    return jnp.stack(params) if _is_vector(params) else params


def named(tree: Any, is_leaf: Any = None) -> Iterator[tuple[str, Any]]:
    """Each leaf with its path, such as "layer.weights", or "2" in a tuple."""
    for path, leaf in jax.tree.leaves_with_path(tree, is_leaf):
        yield jax.tree_util.keystr(path, simple=True, separator="."), leaf


class Layout(NamedTuple):
    """Where each leaf of the pytree lies in the vector."""

    structure: Any
    names: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, tree: PyTree) -> "Layout":
        leaves = list(named(tree))
        names, shapes = tuple(x for x, _ in leaves), tuple(jnp.shape(x) for _, x in leaves)
        return cls(jax.tree.structure(tree), names, shapes)

    @property
    def owners(self) -> list[str]:
        """The name of the leaf that each entry of the vector is in."""
        leaves = zip(self.names, self.shapes, strict=True)
        return [name for name, shape in leaves for _ in range(prod(shape))]

    def tree(self, vector: Array | Sequence[Array]) -> PyTree:
        if not any(self.shapes):
            return self.structure.unflatten(tuple(vector))
        pieces = jnp.split(jnp.asarray(vector), list(accumulate(map(prod, self.shapes[:-1]))))
        return self.structure.unflatten(map(jnp.reshape, pieces, self.shapes))


def starts_of(model: Model, var: Array, scale: Array) -> tuple[Array, Layout]:
    """A row for each of the model's starts, and the layout that they share."""
    given = model.starts(var, scale)
    given = [given] if _is_scalar(given) else given
    trees = [
        unpacked(x) for x in (given if _is_sequence(given) and not _is_vector(given) else [given])
    ]
    layout = Layout.of(trees[0])
    if not layout.owners or any(Layout.of(x) != layout for x in trees):
        raise InputError(
            "the model's starts must be a list, each with the same parameters in the same shapes."
        )
    rows = [[jnp.asarray(x, scale.dtype) for x in jax.tree.leaves(tree)] for tree in trees]
    if any(layout.shapes):
        return jnp.stack([jnp.concatenate([x.ravel() for x in row]) for row in rows]), layout
    return jnp.array(rows), layout


def bounds_of(model: Model, layout: Layout, dtype: DTypeLike) -> Bounds:
    """A pair in the model's bounds holds for every parameter under its name."""
    owners = layout.owners
    if type(model.bounds) is tuple and model.bounds:
        if len(model.bounds) != len(owners):
            raise InputError(
                f"the model's starts have {len(owners)} values each. Give one for each of the "
                f"{len(model.bounds)} parameters that the bounds name."
            )
        return Bounds(*jnp.asarray(model.bounds, dtype).T)
    limits = [(-inf, inf)] * len(owners)
    for name, pair in named(model.bounds, is_pair):
        for place in _places(name, layout, "bounds"):
            limits[place] = pair
    return Bounds(*jnp.asarray(limits, dtype).T)


def persistence_of(model: Model, layout: Layout) -> int | None:
    """Its place in the vector."""
    size, place = len(layout.owners), model.persistence
    if isinstance(place, str):
        place, *others = _places(place, layout, "persistence")
        place = -1 if others else place
    if place not in (None, *range(size)):
        raise InputError(
            f"persistence must be one parameter's name, or its place from 0 to {size - 1}."
        )
    return place


def _places(name: str, layout: Layout, option: str) -> list[int]:
    places = [i for i, x in enumerate(layout.owners) if f"{x}.".startswith(f"{name}.")]
    if not places:
        raise InputError(
            f"{option} names {name!r}, but the model's parameters are {', '.join(layout.names)}."
        )
    return places
