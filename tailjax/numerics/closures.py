"""Turning the traced values that a function closes over into an argument.

A rule for derivatives or for batches sees only arguments, and `stop_gradient` reaches only those.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array


def opened(function: Callable[..., Any], *example: Any) -> tuple[Callable[..., Any], list[Array]]:
    """`(pure, traced)`, where `pure(traced, *arguments)` is `function(*arguments)`.

    If anything is traced, the arguments must have the shapes and types of the `example`.
    """
    program, shapes = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*example)
    places = [i for i, x in enumerate(program.consts) if isinstance(x, jax.core.Tracer)]
    if not places:
        return (lambda _, *arguments: function(*arguments)), []
    jaxpr, structure = program.jaxpr, jax.tree.structure(shapes)
    fixed = [None if i in places else x for i, x in enumerate(program.consts)]

    def pure(traced: list[Array], *arguments: Any) -> Any:
        given = iter(traced)
        constants = [next(given) if x is None else x for x in fixed]
        leaves = jax.core.eval_jaxpr(jaxpr, constants, *jax.tree.leaves(arguments))
        return structure.unflatten(leaves)

    return pure, [program.consts[i] for i in places]
