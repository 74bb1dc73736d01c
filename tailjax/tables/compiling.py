"""Compiling the table layer's kernels: with tuned options, and through a store if one is set."""

from collections.abc import Callable
from functools import cache, wraps
from threading import Lock
from typing import Any, ParamSpec, Protocol, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")

_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,  # XLA keeps to 256 bits unless asked
    "xla_backend_optimization_level": 2,  # as fast as 3 here, and sooner compiled
    "xla_cpu_use_fusion_emitters": False,  # likewise; newer versions have no choice
}
_FIRST_USE = Lock()


class Store(Protocol):
    def __call__(self, description: Any, lower: Callable[[], Any]) -> Callable[..., Any]:
        """The compiled program that `description` stands for, which `lower` would lead to."""


store: Store | None = None
"""Set by the command alone, whose kernels hold no code of the user's."""


@cache
def _known_options() -> dict[str, Any]:
    """`_OPTIONS`, less any that this version of XLA refuses."""
    options = dict(_OPTIONS)
    while options:
        try:
            jax.jit(lambda x: x, compiler_options=options).lower(0).compile()
            break
        except jax.errors.JaxRuntimeError as error:
            named = [name for name in options if name in str(error)]
            options = {name: x for name, x in options.items() if named and name not in named}
    return options


def tuned(*static: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`jax.jit` with faster compiler options, for a function that is never called inside another.

    The options are tried on first use, because importing must not start a backend.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @cache
        def jitted() -> Any:
            return jax.jit(function, static_argnums=static, compiler_options=_known_options())

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> T:
            given: tuple[Any, ...]
            with _FIRST_USE:
                if store is None:
                    program, given = jitted(), args
                else:
                    given = tuple(x for i, x in enumerate(args) if i not in static)
                    types = repr(jax.tree.map(jax.typeof, (given, kwargs)))
                    name = function.__module__, function.__name__
                    description = name, tuple(args[i] for i in static), types
                    program = store(description, lambda: jitted().lower(*args, **kwargs))
            result: T = program(*given, **kwargs)
            return result

        return call

    return decorate
