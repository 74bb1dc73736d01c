"""What every fitted forecaster can do: take one day at a time, and give the next day's risk."""

from collections.abc import Callable
from dataclasses import field
from functools import partial
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import PyTree

from tailjax.dynamic.regressors import as_columns, latest
from tailjax.errors import InputError
from tailjax.numerics.arrays import choose, count, detached_unless, pytree, vmap_times
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.status import Status, first_fault, flag

T = TypeVar("T")
Regressors = tuple[Array, ...]  # a day's value of each

_OPENING, _CLOSING = 8, 16  # days
_FEW = 4  # days, below which two runs could be near by chance
_SAME = 0.01  # the relative distance within which two runs of days are one, as after rounding
_SAME_BY_FEW = 1e-6  # and that of two openings that share too few days


class Risk(NamedTuple):
    """VaR and ES as positive losses, and the status of the latest of them."""

    var: Array
    shortfall: Array
    status: Array


@runtime_checkable
class Stream(Protocol[T]):
    """A fitted forecaster, as the `fit` of `garch`, `caviar`, `pooled` and the others gives it.

    The fit and its state are pytrees of arrays, and all three methods work inside `jit`, `vmap`,
    `grad` and `lax.scan`. A fit that reads more than losses takes that as one more argument of
    `start` and `step`: `regressors`, or the `inputs` of `pooled`.
    """

    def start(self, losses: ArrayLike, /) -> T:
        """The state after these days, of shape (day,). There may be none."""

    def step(self, state: T, loss: ArrayLike, /) -> T:
        """The state after one more day. A NaN loss is a missing day."""

    def risk(self, state: T, /) -> Risk:
        """VaR and ES of the day after those that `state` has seen, each as one number."""


@pytree
class ModelName:
    """A pytree with no leaves, so the states of two models differ in structure."""

    name: str = field(metadata={"static": True})


class State(NamedTuple):
    """What a `Recursive` fit remembers of the days so far."""

    values: PyTree  # the forecaster's own, such as its variance
    regressors: Regressors  # the latest value of each, or NaN before its first
    status: Array  # the first fault among those days, such as an infinite loss
    model: ModelName  # saved files hold it, so a built-in model's must not change

    @classmethod
    def first(cls, model: str, values: PyTree, regressors: int = 0) -> "State":
        """The state before any day, for so many `regressors`."""
        like = jax.tree.leaves(values)[0]
        unknown = jnp.full(like.shape, jnp.nan, like.dtype)
        return cls(values, (unknown,) * regressors, jnp.int32(Status.OK), ModelName(model))


def each_day(step: Callable[[T, PyTree], T], first: T, days: PyTree, foreign: bool = False) -> T:
    """The state before each of the `days` and after the last, stacked along a first axis.

    `step(state, day)` gives the next state. It is `foreign` if it calls a user's code.
    """

    def with_day_after(series: Array) -> Array:
        return jnp.pad(series, [(0, 1), *[(0, 0)] * (series.ndim - 1)], constant_values=jnp.nan)

    padded = jax.tree.map(with_day_after, days)

    def scan() -> tuple[T, T]:
        return loops.scan(lambda state, day: (step(state, day), state), first, padded)

    return (scan() if foreign else as_one_kernel(scan))[1]


def last_day(states: T) -> T:
    """The last of the states that `each_day` gives."""
    last: T = jax.tree.map(lambda x: x[-1], states)
    return last


def opening(losses: Array) -> Array:
    """The few days from a series' first move on, by which a fit knows its training days."""
    losses = jnp.pad(jax.lax.stop_gradient(losses), (0, _OPENING), constant_values=jnp.nan)
    first_move = jnp.argmax(jnp.abs(losses) > 0)
    return jax.lax.dynamic_slice_in_dim(losses, first_move, _OPENING, allow_negative_indices=False)


def closing(losses: Array) -> Array:
    """The few days up to a series' last known one, by which a fit knows where its training ends."""
    losses = jnp.pad(jax.lax.stop_gradient(losses)[::-1], (0, _CLOSING), constant_values=jnp.nan)
    last = jnp.argmax(~jnp.isnan(losses))
    return jax.lax.dynamic_slice_in_dim(losses, last, _CLOSING, allow_negative_indices=False)[::-1]


class Origin(NamedTuple):
    """Where a fit's recursion may begin: before its training days, or after them."""

    first: State
    last: State
    opening: Array  # of the training days
    usable: Array  # whether there was anything to fit
    closing: Array | None = None  # of the training days; a memory of one day can't count them twice

    @classmethod
    def of(cls, model: str, values: PyTree, losses: Array, unfit: Array) -> "Origin":
        """For a fit with no regressors, from the `values` that `each_day` gave for its `losses`."""
        first = State.first(model, jax.tree.map(lambda x: x[0], values))
        last, usable = first._replace(values=last_day(values)), unfit == Status.OK.value
        return cls(first, last, opening(losses), usable, closing(losses))

    def before(self, losses: Array) -> tuple[State, Array]:
        """The state to begin `losses` from, and which of their days that has already seen.

        It is the first state if they begin as the training days did, and otherwise the last.
        """
        apart = jnp.abs(opening(losses) - self.opening)
        size = jnp.sum(jnp.where(jnp.isnan(apart), 0, jnp.abs(self.opening)))
        tolerance = jnp.where(count(~jnp.isnan(apart)) >= _FEW, _SAME, _SAME_BY_FEW)
        is_same = (jnp.nansum(apart) < tolerance * size) | (losses.size == 0)
        state: State = choose(is_same, self.first, self.last)
        return state, self._until_the_closing(losses) & ~is_same

    def _until_the_closing(self, losses: Array) -> Array:
        """For each day, whether the last training day is this one or a later one."""
        if self.closing is None or not losses.size:
            return jnp.zeros(losses.shape, bool)
        padded = jnp.pad(losses, (_CLOSING - 1, 0), constant_values=jnp.nan)
        # Day by day, since XLA would store a stack of the runs.
        gaps = [(abs(padded[i : i + losses.size] - x), abs(x)) for i, x in enumerate(self.closing)]
        apart = sum(jnp.where(jnp.isnan(gap), 0, gap) for gap, _ in gaps)
        sizes = [jnp.where(jnp.isnan(gap), 0, size) for gap, size in gaps]
        is_end = (apart < _SAME * sum(sizes)) & (sum(map(jnp.sign, sizes)) >= _FEW)
        return jnp.any(is_end) & (jnp.arange(losses.size) <= jnp.argmax(is_end))


@pytree
class Recursive:
    """A `Stream` that was fitted to one series. Its whole paths are loops of its one step.

    A batch of fits, as `vmap` returns it, takes a batch of series or of states. A fit that was
    given `regressors` needs them again, with a row for each day.

    A method's `losses` either begin with the first training day, or follow the last one. The fit
    tells which by their first eight days. Others that run into the last training days count only
    from after those, and until then their forecasts are NaN.
    """

    p: Array
    status: Array
    n: Array  # the training days that were observed
    _origin: Origin

    def _next(self, values: PyTree, loss: Array, regressors: Regressors) -> tuple[PyTree, Array]:
        """A state's `values` after one more day, and that day's fault. A subclass writes this."""
        raise NotImplementedError

    def _risks(self, states: State) -> tuple[Array, Array]:
        """VaR and ES in each of a run of states. A subclass writes this."""
        raise NotImplementedError

    @property
    def _foreign(self) -> bool:
        """Whether `_next` calls a user's code."""
        return False

    @property
    def _outside(self) -> int:
        """How many regressors there are."""
        return len(self._origin.first.regressors)

    def start(self, losses: ArrayLike, regressors: ArrayLike | None = None) -> State:
        """The state after these days. With none, it is the state before the training days."""
        return vmap_times(_start, self.p.ndim)(self, *self._data(losses, regressors))

    def step(self, state: State, loss: ArrayLike, regressors: ArrayLike | None = None) -> State:
        """The state after one more day, whose loss is NaN if it is missing."""
        loss = jnp.asarray(loss, self.p.dtype)
        self._require_one_day("loss", loss)
        self._require_own(state)
        row = as_columns(regressors, loss, self._outside)
        return vmap_times(_step, self.p.ndim)(self, state, loss, row)

    def risk(self, state: State) -> Risk:
        """VaR and ES of the day after those that `state` has seen."""
        self._require_own(state)
        return vmap_times(_risk, self.p.ndim)(self, state)

    def forecast(self, losses: ArrayLike, regressors: ArrayLike | None = None) -> Array:
        """VaR for each day of `losses`, from the days before it."""
        return self._paths(losses, regressors).var[..., :-1]

    def forecast_next(self, losses: ArrayLike, regressors: ArrayLike | None = None) -> Array:
        """VaR for the day after the last of `losses`."""
        return self._paths(losses, regressors).var[..., -1]

    def forecast_shortfall(self, losses: ArrayLike, regressors: ArrayLike | None = None) -> Array:
        """ES for each day of `losses`, from the days before it."""
        return self._paths(losses, regressors).shortfall[..., :-1]

    def _paths(self, losses: ArrayLike, regressors: ArrayLike | None) -> Risk:
        return vmap_times(_paths, self.p.ndim)(self, *self._data(losses, regressors))

    def _data(self, losses: ArrayLike, regressors: ArrayLike | None) -> tuple[Array, Array]:
        losses = jnp.asarray(losses, self.p.dtype)
        if losses.ndim == 0 or losses.shape[:-1] != self.p.shape:
            raise InputError(
                f"the losses have shape {losses.shape}, but this fit takes {self.p.shape} and then "
                "an axis of days. For many series of one fit, use jax.vmap."
            )
        return losses, as_columns(regressors, losses, self._outside)

    def _require_one_day(self, name: str, value: Array) -> None:
        if value.shape != self.p.shape:
            raise InputError(
                f"the {name} has shape {value.shape}, but this fit takes {self.p.shape}. For many "
                "days use jax.lax.scan, and for many series of one fit jax.vmap."
            )

    def _require_own(self, state: State) -> None:
        structure: object = jax.tree.structure(state)
        if structure != jax.tree.structure(self._origin.first):
            raise InputError("this state is not of this fit's kind. Begin with fit.start(losses).")
        self._require_one_day("state", jnp.asarray(state.status))


def _after(fit: Recursive, state: State, day: tuple[Array, ...]) -> State:
    """The one step. A `day` is its loss, and then each regressor."""
    loss, *row = day
    regressors = tuple(map(latest, state.regressors, row))
    values, fault = fit._next(state.values, loss, regressors)
    infinite = flag(jnp.isinf(loss), Status.NOT_FINITE)
    return State(values, regressors, first_fault(state.status, fault, infinite), state.model)


def _states(fit: Recursive, first: State, losses: Array, columns: Array) -> State:
    days = detached_unless(fit._origin.usable, (losses, *columns.T))
    return each_day(partial(_after, fit), first, days, fit._foreign)


@jitted()
def _step(fit: Recursive, state: State, loss: Array, row: Array) -> State:
    return _after(fit, state, detached_unless(fit._origin.usable, (loss, *row)))


@jitted()
def _start(fit: Recursive, losses: Array, columns: Array) -> State:
    first, seen = fit._origin.before(losses)
    return last_day(_states(fit, first, jnp.where(seen, jnp.nan, losses), columns))


@jitted()
def _risk(fit: Recursive, state: State) -> Risk:
    var, shortfall = (x[0] for x in fit._risks(jax.tree.map(lambda x: x[None], state)))
    status = first_fault(
        fit.status,
        state.status,
        flag(~jnp.isfinite(var), Status.NOT_FINITE),
        flag((var <= 0) & (fit.p < 0.5), Status.NOT_POSITIVE),
    )
    return Risk(var, shortfall, status)


@jitted()
def _paths(fit: Recursive, losses: Array, columns: Array) -> Risk:
    first, seen = fit._origin.before(losses)
    var, shortfall, status = paths(fit, jnp.where(seen, jnp.nan, losses), columns, first)
    unknown = jnp.pad(seen, (0, 1))  # their risk rests on earlier days than were given
    return Risk(jnp.where(unknown, jnp.nan, var), jnp.where(unknown, jnp.nan, shortfall), status)


@jitted()
def paths(fit: Recursive, losses: Array, columns: Array, first: State | None = None) -> Risk:
    """VaR and ES of each day and the day after, from `first` or from the fit's own first state."""
    states = _states(fit, fit._origin.first if first is None else first, losses, columns)
    return Risk(*fit._risks(states), first_fault(fit.status, states.status[-1]))
