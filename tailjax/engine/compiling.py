"""Compiling the table layer's kernels: with tuned options, once, and through the cache on disk."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from threading import Lock
from typing import Any, ParamSpec, TypeVar

import jax

from tailjax.engine import cache as disk
from tailjax.engine.progress import compiling_notice

P = ParamSpec("P")
T = TypeVar("T")

_Options = tuple[tuple[str, Any], ...]

_SETTINGS = (
    "jax_enable_x64",
    "jax_default_device",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
)
_MOST_KEPT = 64  # programs of one kernel: a user's functions may come in any number
_LEVEL = "xla_backend_optimization_level"
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,  # XLA keeps to 256 bits unless asked
    _LEVEL: 2,  # as fast as 3 here, and sooner compiled
}
if jax.__version_info__ < (0, 11):  # later versions have no choice
    _OPTIONS["xla_cpu_use_fusion_emitters"] = False  # as fast here, and sooner compiled


_HASTE: ContextVar[bool] = ContextVar("tailjax haste", default=False)


@contextmanager
def in_haste(wanted: bool = True) -> Iterator[None]:
    """Within this, on this thread, kernels compile in half the time and run four times as long."""
    token = _HASTE.set(wanted)
    try:
        yield
    finally:
        _HASTE.reset(token)


def _with_known_options(attempt: Callable[[_Options], T]) -> T:
    """`attempt(options)`, again without any option that this version of XLA refuses."""
    while True:
        options = tuple(
            (x, 0 if x == _LEVEL and _HASTE.get() else y) for x, y in _OPTIONS.copy().items()
        )
        try:
            return attempt(options)
        except jax.errors.JaxRuntimeError as error:
            if not (refused := [name for name, _ in options if name in str(error)]):
                raise
            for name in refused:
                _OPTIONS.pop(name, None)


def tuned(*static: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`jax.jit` with faster compiler options, for a function that no other jitted one calls.

    Different programs compile side by side, and a thread that needs the same one waits for it.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        programs: dict[Any, Callable[..., T]] = {}
        locks: dict[Any, Any] = defaultdict(Lock)

        @cache
        def jitted(options: _Options) -> Any:
            return jax.jit(function, static_argnums=static, compiler_options=dict(options))

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> T:
            def build(options: _Options) -> tuple[Any, Any]:
                with compiling_notice():
                    lowered = jitted(options).lower(*args, **kwargs)
                    return lowered, lowered.compile()

            if jax.config.values["jax_disable_jit"]:
                return function(*args, **kwargs)
            traced = tuple(x for i, x in enumerate(args) if i not in static)
            leaves, tree = jax.tree.flatten((traced, kwargs))
            fixed = (*(args[i] for i in static), _HASTE.get())
            types = tree, *map(jax.typeof, leaves)
            key = fixed, types, *(jax.config.values[name] for name in _SETTINGS)
            with locks[key]:
                if (program := programs.pop(key, None)) is None:
                    description = function.__module__, function.__qualname__, fixed, repr(types)
                    program = disk.program(description, lambda: _with_known_options(build))
                programs[key] = program
                for unused in list(programs)[:-_MOST_KEPT]:
                    programs.pop(unused, None)
                    locks.pop(unused, None)
            return program(*traced, **kwargs)

        return call

    return decorate
