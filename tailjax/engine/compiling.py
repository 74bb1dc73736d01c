"""Compiling the table layer's kernels: with tuned options, and through a store if one is set."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, wraps
from threading import Lock
from typing import Any, ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")

_Options = tuple[tuple[str, Any], ...]
Build = Callable[[], tuple[Any, Any]]
"""Gives a program both lowered and compiled."""

_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,  # XLA keeps to 256 bits unless asked
    "xla_backend_optimization_level": 2,  # as fast as 3 here, and sooner compiled
}
if jax.__version_info__ < (0, 11):  # later versions have no choice
    _OPTIONS["xla_cpu_use_fusion_emitters"] = False  # as fast here, and sooner compiled
_STORE_IN_USE = Lock()

STORE: ContextVar[Callable[[Any, Build], Callable[..., Any]] | None] = ContextVar(
    "tailjax store", default=None
)
"""Maps a description to the program that it stands for. A job's threads inherit it."""


def _with_known_options(attempt: Callable[[_Options], T]) -> T:
    """`attempt(options)`, again without any option that this version of XLA refuses."""
    while True:
        options = tuple(_OPTIONS.copy().items())
        try:
            return attempt(options)
        except jax.errors.JaxRuntimeError as error:
            if not (refused := [name for name, _ in options if name in str(error)]):
                raise
            for name in refused:
                _OPTIONS.pop(name, None)


def tuned(*static: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`jax.jit` with faster compiler options, for a function that no other jitted one calls."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @cache
        def jitted(options: _Options) -> Any:
            return jax.jit(function, static_argnums=static, compiler_options=dict(options))

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> T:
            def build(options: _Options) -> tuple[Any, Any]:
                lowered = jitted(options).lower(*args, **kwargs)
                return lowered, lowered.compile()

            result: T
            if (store := STORE.get()) is None:
                result = _with_known_options(lambda options: jitted(options)(*args, **kwargs))
                return result
            traced = tuple(x for i, x in enumerate(args) if i not in static)
            types = repr(jax.tree.map(jax.typeof, (traced, kwargs)))
            fixed = tuple(args[i] for i in static)
            with _STORE_IN_USE:
                description = function.__module__, function.__qualname__, fixed, types
                program = store(description, lambda: _with_known_options(build))
            result = program(*traced, **kwargs)
            return result

        return call

    return decorate
