"""Running the state of the closes and that of the inputs together, over a series or one day."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from tailjax.dynamic.pooled import context, echo, state
from tailjax.dynamic.pooled.context import Context, News
from tailjax.dynamic.pooled.inputs import Inputs, weekday
from tailjax.dynamic.pooled.state import State
from tailjax.numerics.compiler import adjoint, loops
from tailjax.numerics.compiler.adjoint import Scan
from tailjax.numerics.compiler.xla import as_one_kernel, fold_from


class Known(NamedTuple):
    """All that the network reads."""

    closes: State
    context: Context


class LossesWithNews(NamedTuple):
    losses: Array
    news: News


def start(dtype: DTypeLike, inputs: Inputs[Array], shape: tuple[int, ...] = ()) -> Known:
    given = {name for name, x in inputs._asdict().items() if x is not None}
    return Known(state.start(dtype, shape), context.start(given, jnp.zeros(shape, dtype)))


@jax.jit  # traced once, for every loop
def step(known: Known, day: LossesWithNews) -> Known:
    closes = state.step(known.closes, day.losses)
    if not known.context.groups:
        return Known(closes, known.context)
    return Known(closes, context.step(known.context, known.closes, closes, *day))


def walk(known: Known, days: LossesWithNews) -> tuple[Known, Known]:
    """What is known after all the `days`, and before each."""
    after, each = as_one_kernel(lambda: loops.scan(lambda s, x: (step(s, x), s), known, days))
    return after, ahead_of(each, days.news.inputs.date)


def ahead_of(known: Known, date: Array | None) -> Known:
    """With the date of the day to forecast, which a calendar gives in advance."""
    date = None if date is None else jnp.floor(date)
    return known._replace(context=known.context._replace(next_date=date))


def _cut(days: LossesWithNews, part: slice) -> LossesWithNews:
    some: LossesWithNews = jax.tree.map(lambda x: x[part], days)
    return some


def _skip(known: Known, days: LossesWithNews, first: Array | None, stop: int, scan: Scan) -> Known:
    """What is known after the `days` before `stop`."""
    if first is not None:
        return fold_from(step, known, days, first, stop)
    after: Known = scan(lambda s, x: (step(s, x), ()), known, _cut(days, slice(stop)))[0]
    return after


def prepared(
    losses: Array,
    inputs: Inputs[Array],
    early: int,
    first: Array | None = None,
    scan: Scan = adjoint.scan,
) -> tuple[Known, LossesWithNews]:
    """What is known after the `early` days of a series, and its other days.

    Echoes are looked up for all days at once, and in full only for those that are forecast from.
    The days before `first` are missing, and if it is given there is no reverse mode.
    """
    known = start(losses.dtype, inputs, losses.shape[1:])
    days, history = LossesWithNews(losses, News(inputs, None, {}, {}, None)), None
    if inputs.date is not None:
        inputs = inputs._replace(date=jnp.floor(inputs.date))
        assert inputs.date is not None
        history = _history(list(known.context.echoes), losses, inputs, scan)
        expected = history.expected(inputs.date)
        days = LossesWithNews(
            losses, News(inputs, weekday(inputs.date), history.surprises, expected, None)
        )
    if early:
        known = _skip(known, days, first, early, scan)
    days = _cut(days, slice(early, None))
    if history is None or days.news.inputs.date is None:
        return known, days
    if early:
        date = known.context.groups["dates"].averages["date"][0][None]
        latest = jax.tree.map(lambda x: x[0], history.echoes(date))
        known = known._replace(context=known.context._replace(echoes=latest))
    if not days.losses.size:
        return known, days
    echoes = history.echoes(days.news.inputs.date)
    return known, days._replace(news=days.news._replace(echoes=echoes))


def _history(kinds: list[str], losses: Array, inputs: Inputs[Array], scan: Scan) -> echo.History:
    """A day with no date takes the last one's, and is never the first row of that."""
    assert inputs.date is not None
    days = losses, Inputs(opening=inputs.opening, volume=inputs.volume)
    first = echo.start(kinds, jnp.zeros(losses.shape[1:], losses.dtype))
    surprises = scan(lambda s, x: echo.step(s, *x), first, days)[1]
    dates = jnp.where(jnp.isfinite(inputs.date), inputs.date, -jnp.inf)
    return echo.History(jax.lax.cummax(jax.lax.stop_gradient(dates)), surprises)


class FullState(NamedTuple):
    """A state that takes `Inputs` too, from `start(inputs=True)`. Only `n` is for callers."""

    known: Known
    usual: echo.Usual
    history: echo.History  # of the latest days

    @property
    def n(self) -> Array:
        """The observed days."""
        return self.known.closes.n


def full_start(dtype: DTypeLike) -> FullState:
    zero, kinds = jnp.zeros((), dtype), list(echo.KINDS)
    surprises = dict.fromkeys(kinds, jnp.zeros(echo.MEMORY, dtype))
    history = echo.History(jnp.full(echo.MEMORY, -jnp.inf, dtype), surprises)
    return FullState(
        start(dtype, Inputs(*[zero] * len(Inputs._fields))), echo.start(kinds, zero), history
    )


def full_step(before: FullState, loss: Array, given: Inputs[Array]) -> FullState:
    inputs = Inputs(*(jnp.full_like(loss, jnp.nan) if x is None else x for x in given))
    inputs = inputs._replace(date=jnp.floor(jnp.asarray(inputs.date)))
    assert inputs.date is not None
    usual, surprises = echo.step(before.usual, loss, inputs)
    dated = jnp.isfinite(loss) & jnp.isfinite(inputs.date)
    history = jax.tree.map(
        lambda past, x: jnp.where(dated, jnp.append(past[1:], x), past),
        before.history,
        echo.History(inputs.date, surprises),
    )
    echoes = history.expected(inputs.date[None]), history.echoes(inputs.date[None])
    news = News(inputs, weekday(inputs.date), surprises, *jax.tree.map(lambda x: x[0], echoes))
    return FullState(step(before.known, LossesWithNews(loss, news)), usual, history)
