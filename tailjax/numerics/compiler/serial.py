"""Taking the series of a batch one by one, or a chunk at a time. It only adds speed.

Under `vmap`, each small operation on a series' few numbers becomes a loop over the batch, which XLA
compiles apart at some milliseconds each. Each long one walks through all the series, and so out of
the cache. Taken one by one in a single kernel, the small operations are straight code, a series'
data stay in the cache, and no search waits for another's.

A primitive only notes each `vmap`, and the choice is made when it is lowered for one CPU device.
Elsewhere, and where it is differentiated or exported, it is the function under the usual `vmap`.
"""

from collections.abc import Callable
from functools import partial, wraps
from itertools import compress
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import PyTree

from tailjax.numerics.compiler import xla
from tailjax.numerics.compiler.rewriting import for_one_kernel

P = ParamSpec("P")
T = TypeVar("T")

_CHUNK = 256  # series

_Run = Callable[..., list[Array]]
_Mapped = tuple[bool, ...]  # for one `vmap`, whether each input has its axis, which comes first
_Batches = tuple[_Mapped, ...]  # the innermost first


def one_by_one(function: Callable[P, T]) -> Callable[P, T]:
    """`function`, as one kernel that takes a batch's series in turn, if a kernel can hold it."""
    return _so_many_at_once(1, function)


def in_chunks(function: Callable[P, T]) -> Callable[P, T]:
    """`function`, taking a large batch's series a chunk at a time.

    That suits a search over a recursion, which can fill the vector units only with series.
    """
    return _so_many_at_once(_CHUNK, function)


def _so_many_at_once(width: int, function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        if getattr(jax.config, "jax_disable_jit") or not jax.sharding.get_abstract_mesh().empty:  # noqa: B009
            return function(*args, **kwargs)
        given, kept = {id(x) for x in jax.tree.leaves((args, kwargs))}, []

        def new_leaves() -> list[Array]:
            """An argument that is only handed back is kept aside, so that it is not copied."""
            leaves, structure = jax.tree.flatten(function(*args, **kwargs))
            is_new = [isinstance(x, jax.core.Tracer) and id(x) not in given for x in leaves]
            others = [None if new else x for x, new in zip(leaves, is_new, strict=True)]
            kept.append((structure, others))
            return list(compress(leaves, is_new))

        program = jax.make_jaxpr(new_leaves)()
        run = _serial.bind if _can_wait(program, width) else _run
        new = iter(run(*program.consts, jaxpr=program.jaxpr, batches=(), width=width))
        structure, leaves = kept[0]
        result: T = jax.tree.unflatten(structure, [next(new) if x is None else x for x in leaves])
        return result

    return call


def _can_wait(program: Any, width: int) -> bool:
    """JAX must see for itself any effect, sharding, or operation that it has yet to expand."""
    if program.effects or getattr(program.jaxpr, "is_high", False) or _on_a_mesh(program.consts):
        return False
    return width > 1 or xla.fits_one_kernel(program.jaxpr, of_one_series=True)


def _on_a_mesh(inputs: PyTree) -> bool:
    return not all(jax.typeof(x).sharding.mesh.empty for x in inputs)


def _side_by_side(run: _Run, mapped: _Mapped, *inputs: Array) -> list[Array]:
    return jax.vmap(run, tuple(0 if x else None for x in mapped))(*inputs)


def _in_turn(width: int, run: _Run, mapped: _Mapped, *inputs: Array) -> list[Array]:
    """With nothing `mapped` it is a batch of one. The last chunk may overlap the one before."""
    size = len(inputs[mapped.index(True)]) if any(mapped) else 1
    if width > 1 and size < 2 * width:
        return _side_by_side(run, mapped, *inputs)
    take = partial(jax.lax.dynamic_slice_in_dim, slice_size=width, allow_negative_indices=False)
    put = partial(jax.lax.dynamic_update_slice_in_dim, allow_negative_indices=False)

    @jax.jit  # traced once
    def turn(first: Array) -> list[Array]:
        parts = [take(x, first) if y else x for x, y in zip(inputs, mapped, strict=True)]
        if width > 1:
            return _side_by_side(run, mapped, *parts)
        one = (x[0] if y else x for x, y in zip(parts, mapped, strict=True))
        return [x[None] for x in run(*one)]

    def fill(i: Array, results: list[Array]) -> list[Array]:
        return [put(x, new, i * width, 0) for x, new in zip(results, turn(i * width), strict=True)]

    zero = xla.zero_from(inputs) if width == 1 else jnp.int32(0)  # a kernel must read every input
    empty = [jnp.zeros((size, *x.shape[1:]), x.dtype) for x in turn.eval_shape(zero)]
    results: list[Array] = jax.lax.fori_loop(zero, jnp.int32(-(-size // width)), fill, empty)
    return results


def _run(
    *inputs: Array, jaxpr: Any, batches: _Batches, width: int, in_turn: bool = False
) -> list[Array]:
    def run(*inputs: Array) -> list[Array]:
        results: list[Array] = jax.core.eval_jaxpr(jaxpr, inputs)
        return results

    for mapped in batches:
        run = partial(partial(_in_turn, width) if in_turn else _side_by_side, run, mapped)
    return run(*inputs)


def _as_kernel(*inputs: Array, jaxpr: Any, batches: _Batches, width: int) -> list[Array]:
    """Empty arrays are kept out of the kernel's inputs and results, as it would never read them."""

    def among(full: list[Array], shapes: PyTree) -> list[Array]:
        rest = iter(full)
        return [next(rest) if x.size else jnp.zeros(x.shape, x.dtype) for x in shapes]

    def run(full: list[Array]) -> list[Array]:
        plain, each = for_one_kernel(jaxpr), batches or ((False,) * len(inputs),)
        results = _run(*among(full, inputs), jaxpr=plain, batches=each, width=1, in_turn=True)
        return [x if batches else x[0] for x in results if x.size]

    shapes = _shapes(*inputs, jaxpr=jaxpr, batches=batches, width=width)
    any_work = any(x.size for x in shapes)
    return among(xla.hinted(run, [x for x in inputs if x.size]) if any_work else [], shapes)


def _lowered_for_cpu(context: Any, *inputs: Any, **params: Any) -> Any:
    """Series on several devices would be gathered onto each, and an export may meet any XLA."""
    module = context.module_context
    devices = getattr(module.axis_context, "num_devices", None)
    run: _Run = _run
    if devices == 1 and not module.lowering_parameters.for_export:
        run = _as_kernel if params["width"] == 1 else partial(_run, in_turn=True)
    return mlir.lower_fun(run)(context, *inputs, **params)


def _shapes(*inputs: Any, jaxpr: Any, batches: _Batches, width: int) -> list[Any]:
    shapes, sizes = [x.shape for x in inputs], []
    for mapped in reversed(batches):
        sizes.append(shapes[mapped.index(True)][0])
        shapes = [x[1:] if has_axis else x for x, has_axis in zip(shapes, mapped, strict=True)]
    results = [x.aval for x in jaxpr.outvars]
    return [jax.core.ShapedArray((*sizes, *x.shape), x.dtype, x.weak_type) for x in results]


def _batched(inputs: PyTree, axes: PyTree, *, batches: _Batches, **params: Any) -> PyTree:
    mapped = tuple(x is not None for x in axes)
    inputs = [x if i is None else jnp.moveaxis(x, i, 0) for x, i in zip(inputs, axes, strict=True)]
    run = _run if _on_a_mesh(inputs) else _serial.bind
    results = run(*inputs, batches=(*batches, mapped), **params)
    return results, [0] * len(results)


def _jvp(inputs: PyTree, tangents: PyTree, **params: Any) -> PyTree:
    moves = {i: x for i, x in enumerate(tangents) if type(x) is not ad.Zero}
    moved: list[bool] = []

    def of_moving(moving: dict[int, Array]) -> list[Array]:
        results = _run(*(moving.get(*x) for x in enumerate(inputs)), **params)
        # A result that can't move stays a constant, or all that reads it would be differentiated.
        moved.extend(type(x) is ad.JVPTracer and type(x.tangent) is not ad.Zero for x in results)
        return results

    results, changes = jax.jvp(of_moving, ({i: inputs[i] for i in moves},), (moves,))
    still = [ad.Zero(jax.typeof(x).to_tangent_aval()) for x in results]
    return results, [x if y else z for x, y, z in zip(changes, moved, still, strict=True)]


_serial = Primitive("in_turn")
_serial.multiple_results = True
_serial.def_impl(_run)
_serial.def_abstract_eval(_shapes)
mlir.register_lowering(_serial, mlir.lower_fun(_run))
mlir.register_lowering(_serial, _lowered_for_cpu, platform="cpu")
ad.primitive_jvps[_serial] = _jvp
batching.primitive_batchers[_serial] = _batched
