"""Compiling the tables' kernels: with tuned options, once, and through the cache on disk."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from threading import Lock
from typing import Any, ParamSpec, TypeVar
from weakref import WeakSet

import jax

from tailjax._cache import Entry
from tailjax._cores import cores
from tailjax._process import collector_paused
from tailjax._progress import compiling_notice
from tailjax.numerics.guards import unguarded

P = ParamSpec("P")
T = TypeVar("T")

_SETTINGS = (
    "jax_enable_x64",
    "jax_default_device",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
)
_MOST_KEPT = 64  # programs of one kernel: a user's functions may come in any number
_OPTIONS: dict[str, object] = {
    "xla_cpu_prefer_vector_width": 512,  # XLA keeps to 256 bits unless asked
    "xla_backend_optimization_level": 2,  # as fast as 3 here, and sooner compiled
}
# XLA's older emitters compile in half the time. But an operation that writes over its own input
# then misses the vector units, so they are no good for a long chain of those.
_OLDER_EMITTERS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
_UNOPTIMIZED: dict[str, object] = {
    "xla_backend_optimization_level": 0,
    # It would hide from a later pass that some terms in a loop over series are the same.
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion",
}

_OPTIMIZING: ContextVar[bool] = ContextVar("tailjax optimizing", default=True)
_TURN = Lock()
_UNDER_WAY: WeakSet[Entry] = WeakSet()  # the programs that are being traced or compiled
_LONGEST_WAIT = 5  # seconds, since a user's function may itself call a table function


@contextmanager
def optimizing(wanted: bool) -> Iterator[None]:
    """Unless `wanted`, this thread's kernels compile in half the time and run 4 times as long."""
    token = _OPTIMIZING.set(wanted)
    try:
        yield
    finally:
        _OPTIMIZING.reset(token)


def is_optimizing() -> bool:
    return _OPTIMIZING.get()


def as_on_this_thread(work: Callable[P, T]) -> Callable[P, T]:
    """`work`, for another thread to run with this one's precision, device and optimizing."""
    x64, device = (getattr(jax.config, x) for x in ("jax_enable_x64", "jax_default_device"))
    optimized = _OPTIMIZING.get()

    @unguarded
    def there(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(x64), jax.default_device(device), optimizing(optimized):
            return work(*args, **kwargs)

    return there


def _type_of(value: Any) -> tuple[tuple[int, ...], object, bool]:
    """As `jax.typeof` tells it, which takes longer than a light kernel has for a whole chunk."""
    known = value if hasattr(value, "dtype") else jax.typeof(value)
    return known.shape, known.dtype, getattr(known, "weak_type", False)


def tuned(*static: int, in_place: bool = False) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`jax.jit` with faster compiler options, for a function that no other jitted one calls.

    Different programs compile side by side, and a thread that needs the same one waits for it.
    Say `in_place` if much of its time goes to a chain of operations on arrays of one shape.
    """
    return _through_cache(static, partial(_options, in_place), is_optimizing)


def cached(*static: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """The same, but always optimized, for work that all chunks of a job share."""
    return _through_cache(static, _OPTIONS.copy, lambda: True)


def _through_cache(
    static: tuple[int, ...], options: Callable[[], dict[str, object]], optimized: Callable[[], bool]
) -> Callable[[Callable[P, T]], Callable[P, T]]:
    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        programs: dict[Any, Any] = {}
        locks: dict[Any, Any] = defaultdict(Lock)
        # JAX keeps a function's traces, and optimized ones differ. So each kind has its own copy.
        jitted = [
            jax.jit(wraps(function)(partial(function)), static_argnums=static) for _ in (0, 1)
        ]

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> Any:
            if getattr(jax.config, "jax_disable_jit"):  # noqa: B009
                return function(*args, **kwargs)
            traced = tuple(x for i, x in enumerate(args) if i not in static)
            leaves, tree = jax.tree.flatten((traced, kwargs))
            fixed = (*(args[i] for i in static), optimized())
            types = tree, *map(_type_of, leaves)
            key = fixed, types, *(getattr(jax.config, name) for name in _SETTINGS)
            with locks[key]:
                program = programs.pop(key, None)
                if program is None:
                    entry = Entry((function.__module__, function.__qualname__, fixed, repr(types)))
                    lower = partial(jitted[optimized()].lower, *args, **kwargs)
                    program = entry.read() or _new_program(entry, lower, options())
                programs[key] = program
                for unused in list(programs)[:-_MOST_KEPT]:
                    programs.pop(unused, None)
                    locks.pop(unused, None)
            return program(*traced, **kwargs)

        return call

    return decorate


def _options(in_place: bool = False) -> dict[str, object]:
    if not is_optimizing():
        return _OPTIONS | _OLDER_EMITTERS | _UNOPTIMIZED
    return _OPTIONS | ({} if in_place else _OLDER_EMITTERS)


def _new_program(entry: Entry, lower: Callable[[], Any], options: dict[str, object]) -> Any:
    """The program that `lower` traces, compiled and kept on disk as `entry`.

    Threads can't trace at once. If they take turns, each compiles while the next one traces.
    """
    _UNDER_WAY.add(entry)
    with compiling_notice():
        has_turn = _TURN.acquire(timeout=_LONGEST_WAIT)
        try:
            with collector_paused():
                lowered = lower()
        finally:
            if has_turn:
                _TURN.release()
        # Parts compile side by side, but each costs a copy of the whole.
        parts = max(2 * cores() // len(_UNDER_WAY) ** 2, 1)
        program = _compiled(lowered, options | {"xla_cpu_parallel_codegen_split_count": parts})
    _UNDER_WAY.discard(entry)
    entry.keep(program)
    return program


def _compiled(lowered: Any, options: dict[str, object]) -> Any:
    """The compiled program, without any option that this version of XLA refuses."""
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            known = {name: x for name, x in options.items() if name not in str(error)}
            if known == options:
                raise
            options = known
