"""Everything that leans on XLA's CPU compiler or on experimental JAX. It only adds speed."""

from collections.abc import Callable
from functools import cache, wraps
from threading import Lock
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]

P = ParamSpec("P")
T = TypeVar("T")
Row = TypeVar("Row")  # one series or a pytree of them, or their values on one day
_FIRST_USE = Lock()

_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,  # XLA keeps to 256 bits unless asked
    "xla_backend_optimization_level": 2,  # as fast as 3 here, and sooner compiled
    "xla_cpu_use_fusion_emitters": False,  # likewise; newer versions have no choice
}

# One kernel can't hold everything: a matrix product, a scatter or a sort fails to compile in it.
_ONE_KERNEL = frozenset(
    """abs add add_any and atan broadcast_in_dim clamp convert_element_type copy cos custom_jvp_call
    div dynamic_slice eq erf erfc exp expm1 ge gt integer_pow is_finite jit le log log1p logistic lt
    max min mul ne neg not or pow reshape rsqrt scan select_n sign sin sqrt square squeeze
    stop_gradient sub tanh transpose while""".split()  # noqa: SIM905
)


@cache
def _known_options() -> dict[str, Any]:
    def compiles(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda x: x, compiler_options=options).lower(0).compile()
        except jax.errors.JaxRuntimeError:
            return False
        return True

    if compiles(_OPTIONS):
        return _OPTIONS
    return {name: value for name, value in _OPTIONS.items() if compiles({name: value})}


def tuned(*static: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`jax.jit` with faster compiler options, for a function that is never called inside another.

    The options are tried on first use, because importing must not start a backend.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        jitted: list[Callable[P, T]] = []

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> T:
            with _FIRST_USE:
                if not jitted:
                    options = _known_options()
                    jitted.append(
                        jax.jit(function, static_argnums=static, compiler_options=options)
                    )
            return jitted[0](*args, **kwargs)

        return call

    return decorate


def _fits_one_kernel(jaxpr: Any) -> bool:
    return all(
        equation.primitive.name in _ONE_KERNEL
        and all(_fits_one_kernel(x) for x in equation.params.values() if hasattr(x, "eqns"))
        for equation in jaxpr.eqns
    )


def as_one_kernel(loop: Callable[[], T]) -> T:
    """Run a loop of small operations as one compiled kernel, not one dispatch an operation."""
    jitted = jax.jit(loop)
    result: T = jitted()
    if set_xla_metadata is None or not _fits_one_kernel(jitted.trace().jaxpr):
        return result
    hinted: T = set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")
    return hinted


def days_first(series: Array) -> Array:
    """`series`, laid out under `vmap` as `fold_days` reads it, so that no fold has to transpose.

    A scan's output has that layout. It lasts through `while_loop`, but not through another scan.
    """
    copied: Array = as_one_kernel(lambda: jax.lax.map(jnp.negative, -series))
    return copied


def fold_days(
    day: Callable[[Any, T, Row], T], constants: Any, start: T, series: Row, days: Array
) -> T:
    """Apply `carry = day(constants, carry, row)` to each of the first `days` rows of `series`.

    `scan` would run through the padding too. A plain `fori_loop` under `vmap` would test each
    series at each step, and read a day's values from far apart in memory. This one runs to the
    batch's longest series, so `day` must leave the carry alone on padding. It may not close over
    traced values, and has no reverse mode.
    """

    @jax.custom_batching.custom_vmap
    def loop(constants: Any, start: T, series: Row, days: Array) -> T:
        def body(t: Array, carry: T) -> T:
            row = jax.tree.map(
                lambda x: jax.lax.dynamic_index_in_dim(
                    x, t, 0, False, allow_negative_indices=False
                ),
                series,
            )
            return day(constants, carry, row)

        last: T = as_one_kernel(lambda: jax.lax.fori_loop(jnp.int32(0), days, body, start))
        return last

    @loop.def_vmap
    def batched_loop(size: int, batched: Any, *arguments: Any) -> tuple[T, Any]:
        constants, start, series, days = jax.tree.map(
            lambda x, has_axis: x if has_axis else jnp.broadcast_to(x, (size, *x.shape)),
            arguments,
            tuple(batched),
        )
        longest = jnp.max(days, initial=0)
        series = jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), series)
        last = fold_days(jax.vmap(day), constants, start, series, longest)
        return last, jax.tree.map(lambda _: True, last)

    result: T = loop(constants, start, series, days)
    return result
