"""Values that bring their own rule for derivatives, of every order and inside any transformation.

`jax.custom_jvp` is not enough. When JAX 0.10 differentiates a `scan` it drops such rules from the
body, and a second derivative is then silently wrong. It never drops the rule of a primitive.
"""

from collections.abc import Callable
from typing import NoReturn, TypeVar

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import PyTree

from tailjax.errors import InputError
from tailjax.numerics.compiler.loops import varying_like

T = TypeVar("T")

Along = Callable[[Callable[[PyTree], PyTree]], tuple[PyTree, PyTree]]
"""Gives any function of the inputs, and its change as the inputs move."""

Rule = Callable[[Array, PyTree, Along], Array]
"""From the value and the inputs, the change in the value. It may close over nothing traced."""

_Moves = dict[int, Array]  # the tangents of those inputs that move, by their places
_FlatRule = Callable[[Array, list[Array], _Moves], Array]


def with_derivative(rule: Rule, value: Array, inputs: PyTree) -> Array:
    """`value`, which was worked out with derivatives stopped, as a function of `inputs`.

    Higher derivatives come from differentiating `rule`.
    """
    leaves, structure = jax.tree.flatten(inputs)

    def flat_rule(value: Array, leaves: list[Array], moves: _Moves) -> Array:
        def along(function: Callable[[PyTree], PyTree]) -> tuple[PyTree, PyTree]:
            def of_moving(moving: _Moves) -> PyTree:
                moved = [moving.get(*x) for x in enumerate(leaves)]
                return function(jax.tree.unflatten(structure, moved))

            result: tuple[PyTree, PyTree] = jax.jvp(
                of_moving, ({i: leaves[i] for i in moves},), (moves,)
            )
            return result

        return varying_like(rule(value, jax.tree.unflatten(structure, leaves), along), value)

    result: Array = _ruled.bind(varying_like(value, leaves), *leaves, rule=flat_rule)
    return result


def refusing_derivatives(tree: T, reason: str) -> T:
    """`tree`, of floats. Differentiating through it raises an error that gives the `reason`."""

    def refuse(*_: object) -> NoReturn:
        raise InputError(reason)

    guarded: T = jax.tree.map(lambda x: with_derivative(refuse, x, x), tree)
    return guarded


def _jvp(primals: PyTree, tangents: PyTree, *, rule: _FlatRule) -> tuple[Array, PyTree]:
    value = _ruled.bind(*primals, rule=rule)
    moves = {i: x for i, x in enumerate(tangents[1:]) if type(x) is not ad.Zero}
    if not moves:
        return value, ad.Zero(jax.typeof(value).to_tangent_aval())
    return value, rule(value, list(primals[1:]), moves)


def _batched(arguments: PyTree, axes: PyTree, *, rule: _FlatRule) -> tuple[Array, int]:
    value, axis = arguments[0], axes[0]
    if axis is None:
        value, axis = jax.vmap(lambda first, *_: first, tuple(axes))(*arguments), 0

    def mapped(value: Array, leaves: list[Array], moves: _Moves) -> Array:
        in_axes = axis, list(axes[1:]), {i: axes[1 + i] for i in moves}
        return jax.vmap(rule, in_axes, axis)(value, leaves, moves)

    return _ruled.bind(value, *arguments[1:], rule=mapped), axis


_ruled = Primitive("with_derivative")
_ruled.def_impl(lambda value, *_, rule: value)
_ruled.def_abstract_eval(lambda value, *_, rule: value)
mlir.register_lowering(_ruled, lambda _, value, *inputs, rule: [value])
ad.primitive_jvps[_ruled] = _jvp
batching.primitive_batchers[_ruled] = _batched
