"""The CAViaR recursion: where it starts, and the VaR that it gives for each day."""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.caviar.dynamics import Dynamics
from tailjax.dynamic.caviar.models import Day
from tailjax.dynamic.caviar.parameters import unpacked
from tailjax.dynamic.regressors import carried
from tailjax.numerics.arrays import choose, count, detached_unless, move_to_front
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import as_one_kernel

_FIRST_DAYS = 300
_CEILING = 1e9  # times the scale: a VaR beyond this has exploded


def initial_var(losses: Array, p: Array) -> Array:
    """Engle and Manganelli's first VaR: the round(300 p)-th largest of the first 300 losses."""
    first = move_to_front(~jnp.isnan(losses), losses, _FIRST_DAYS)
    # The nudge rounds a half up whichever way the product was rounded.
    rank = jnp.floor(count(~jnp.isnan(first)).astype(p.dtype) * p + 0.5001).astype(jnp.int32)
    # Taking out the few that are larger is far quicker than XLA's sort.
    rest = loops.fori_loop(
        jnp.int32(1),
        jnp.minimum(rank, _FIRST_DAYS),
        lambda _, x: x.at[jnp.argmax(x)].set(-jnp.inf),
        jnp.where(jnp.isnan(first), -jnp.inf, jax.lax.stop_gradient(first)),
    )
    return first[jnp.argmax(rest)]


def aligned(losses: Array, regressors: Array) -> tuple[Array, Array]:
    """The losses, missing until every regressor is known, and the regressors with no gaps."""
    if not regressors.size:
        return losses, regressors
    latest = carried(regressors)
    known = ~jnp.isnan(latest)
    return jnp.where(jnp.all(known, axis=1), losses, jnp.nan), jnp.where(known, latest, 0)


def run(
    dynamics: Dynamics,
    params: PyTree,
    initial: Array,
    losses: Array,
    regressors: Array,
    p: Array,
    scale: Array,
) -> tuple[Array, Array]:
    """VaR for each day of `losses` and for the day after, and how many steps were refused.

    A missing day carries the state. So does a day whose step would give NaN or explode, which is
    then counted as refused.
    """
    fitted = jnp.isfinite(initial + _total(params))
    dynamics, params, initial, losses, regressors, p, scale = detached_unless(
        fitted, (dynamics, params, initial, losses, regressors, p, scale)
    )
    params, series = unpacked(params), (losses, *regressors.T)

    def day(state: PyTree, row: tuple[Array, ...]) -> tuple[PyTree, tuple[Array, Array]]:
        finite = jnp.isfinite(row[0])
        new = dynamics.step(params, state, Day(-jnp.where(finite, row[0], 0), p, scale, row[1:]))
        sound = finite & (jnp.abs(new[0]) <= _CEILING * scale)
        if dynamics.model.state is not None:
            sound &= jnp.isfinite(_total(new))
        return choose(sound, new, state), (state[0], ~jnp.isnan(row[0]) & ~sound)

    def scan() -> tuple[PyTree, PyTree]:
        return loops.scan(day, dynamics.first(initial, scale), series)

    last, (path, refused) = as_one_kernel(scan) if dynamics.model._built_in else scan()
    return jnp.append(path, last[0]), count(refused)


def _total(tree: PyTree) -> PyTree:
    return sum(jnp.sum(x) if jnp.ndim(x) else x for x in jax.tree.leaves(tree))
