"""Lifting JAX's debugging guards, which are meant for the caller's code, during a call of ours.

NaN marks a missing day here and infinity an open bound, and constants go to the device as they are
needed. So `jax_debug_nans`, `jax_debug_infs` and `jax.transfer_guard` would stop a sound call.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

from tailjax._process import require_own_threads

P = ParamSpec("P")
T = TypeVar("T")

_GUARDS = (
    "jax_debug_nans",
    "jax_debug_infs",
    "jax_transfer_guard_host_to_device",
    "jax_transfer_guard_device_to_device",
    "jax_transfer_guard_device_to_host",
)


def unguarded(function: Callable[P, T]) -> Callable[P, T]:
    """`function`, with the guards lifted on its thread. It refuses to run where JAX would hang."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        require_own_threads()
        if all(getattr(jax.config, name) in (None, False, "allow") for name in _GUARDS):
            return function(*args, **kwargs)
        with _lifted():
            return function(*args, **kwargs)

    return call


@contextmanager
def _lifted() -> Iterator[None]:
    with ExitStack() as stack:
        # After `debug_nans(False)`, JAX no longer checks what is already compiled, though the
        # global flag is on. That would end the caller's search in silence, so its hook is put back.
        if hook := getattr(sys.modules.get("jax._src.api"), "_post_hook_state", None):
            stack.callback(hook.set_local, hook.get_local())
        for lifted in jax.debug_nans(False), jax.debug_infs(False), jax.transfer_guard("allow"):
            stack.enter_context(lifted)
        yield
