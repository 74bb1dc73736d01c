"""A user's own function as a method: tried once on shapes alone, and then run like one of ours."""

import inspect
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.errors import InputError
from tailjax.evaluation.scores import check_loss
from tailjax.files.frames.floats import Floats
from tailjax.numerics.arrays import count, vmap_times
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, answer_status, first_fault, screen
from tailjax.tails.base import StaticFit
from tailjax.tails.heaviness import looks_heavy

_TRIAL_DAYS = 1280
_UNTRACEABLE = (
    "It runs under jax.jit, on arrays that hold no values yet. So write it with jax.numpy, not "
    "NumPy or pandas; use jnp.where for `if` and for masks, and jax.lax.scan for a loop over days."
)


def name_of(function: object) -> str:
    function = getattr(function, "func", function)  # of a partial
    return str(getattr(function, "__name__", type(function).__name__))


def parameters(function: Callable[..., object]) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}


def is_forecaster(function: Callable[..., object]) -> bool:
    """An estimator needs one argument, and a forecaster three."""
    given = parameters(function).values()
    return sum(x.default is x.empty and x.kind <= x.POSITIONAL_OR_KEYWORD for x in given) > 1


class _Own:
    """Equal to another only if it computes the same, so a changed global is never ignored."""

    def __init__(self, function: Callable[..., object], usage: str) -> None:
        self.function, self.name, self._usage = function, name_of(function), usage
        self._print = 0

    def _try(self, run: Callable[..., object], *shapes: tuple[int, ...]) -> None:
        arrays = (jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes)
        with jax.enable_x64(True):
            self._print = hash(tuple(_contents(jax.make_jaxpr(run)(*arrays))))

    def _call(self, function: Callable[..., object], *arguments: Any, **more: PyTree) -> Any:
        try:
            return function(*arguments, **more)
        except InputError:
            raise
        except Exception as error:
            traced = type(error).__module__.startswith("jax") or "Tracer" in repr(error)
            cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
            raise self._refusal(f"can't be run ({cause})", _UNTRACEABLE * traced) from error

    def _refusal(self, fault: str, cure: str = "") -> InputError:
        return InputError(f"the method {self.name} {fault}. {cure or self._usage}")

    def _array(self, value: object, shape: tuple[int, ...], what: str, like: Array) -> Array:
        if not isinstance(value, Array | np.ndarray | np.generic | float | int):
            raise self._refusal(f"gives a {type(value).__name__} for {what}")
        if jnp.shape(value) != shape:
            raise self._refusal(f"gives shape {jnp.shape(value)} for {what}, and not {shape}")
        return jnp.asarray(value).astype(like.dtype)

    def __hash__(self) -> int:
        return self._print

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Own) and (other.function, other._print) == (
            self.function,
            self._print,
        )


def _contents(closed: Any) -> Iterator[Any]:
    """A traced program's operations and constants."""
    for value in getattr(closed, "consts", ()):
        keyed = jnp.issubdtype(jax.typeof(value).dtype, jax.dtypes.prng_key)
        yield np.asarray(jax.random.key_data(value) if keyed else value).tobytes()
    jaxpr = getattr(closed, "jaxpr", closed)
    yield from (np.asarray(x.val).tobytes() for x in jaxpr.outvars if hasattr(x, "val"))
    for equation in jaxpr.eqns:
        yield equation.primitive.name, tuple(x.aval for x in equation.outvars)
        yield from (np.asarray(x.val).tobytes() for x in equation.invars if hasattr(x, "val"))
        for setting in equation.params.values():
            for x in setting if isinstance(setting, tuple) else [setting]:
                if hasattr(x, "eqns"):
                    yield from _contents(x)
                elif isinstance(x, int | float | str):
                    yield x


def _screened(losses: Array) -> Array:
    return screen(count(~jnp.isnan(losses)), jnp.nanmin(losses), jnp.nanmax(losses), 2)


class OwnForecaster(_Own):
    """`function(training, losses, p)`, with `regressors` and `days` too if it names them."""

    def __init__(self, function: Callable[..., object], regressors: int) -> None:
        super().__init__(
            function,
            "A forecaster is called as f(training, losses, p). For n losses it gives n + 1 VaRs, "
            "for each day and the day after, or a pair of VaR and ES.",
        )
        self.reads = tuple(x for x in ("regressors", "days") if x in parameters(function))
        more = [(_TRIAL_DAYS, regressors)] * ("regressors" in self.reads and regressors > 0)
        days = (_TRIAL_DAYS,)
        self._try(lambda *x: self(x[0], x[1], x[2], Options(), *x[3:]), days, days, (), *more)

    def __call__(
        self,
        training: Array,
        losses: Array,
        p: Array,
        options: Options,
        regressors: Floats | None = None,
    ) -> Forecasts:
        given = {"regressors": regressors, "days": options.days}
        more = {name: given[name] for name in self.reads if given[name] is not None}
        result = self._call(self.function, training, losses, p, **more)
        shape, status = (losses.size + 1,), jnp.int32(getattr(result, "status", Status.OK))
        if hasattr(result, "shortfall"):
            result = result.var, result.shortfall
        elif not (isinstance(result, tuple | list) and len(result) == 2):
            result = result, jnp.full(shape, jnp.nan, losses.dtype)
        var = self._array(result[0], shape, f"the VaR of {losses.size:,} days", losses)
        shortfall = self._array(result[1], shape, f"the ES of {losses.size:,} days", losses)
        details = OrderedDict(n=count(~jnp.isnan(training)), loss=check_loss(training, var[:-1], p))
        return Forecasts(var, shortfall, details, first_fault(_screened(training), status))


class OwnEstimator(_Own):
    """`function(losses)`, which gives a fit with `value_at_risk(p)` and whatever else it likes."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(
            function,
            "An estimator is called as f(losses), and gives a fit whose value_at_risk(p) is one "
            "number for one p.",
        )

        def ask(losses: Array, p: Array) -> object:
            fit = self(Sample(losses, jnp.int32(0), losses), None)
            answers = fit.value_at_risk(p), fit.expected_shortfall(p), fit.interval(p, p)
            return answers, fit.evi, fit.status

        self._try(ask, (_TRIAL_DAYS,), ())

    def __call__(self, sample: Sample, k: Array | None) -> Any:
        fit = self._call(self.function, sample.in_order)
        if not callable(getattr(fit, "value_at_risk", None)):
            raise self._refusal(f"gives a {type(fit).__name__}, which has no value_at_risk")
        return _OwnFit(self, fit, sample)


class _OwnFit(NamedTuple):
    """Answers all that one of our fits does, with NaN for what the user's can't."""

    method: OwnEstimator
    fit: StaticFit
    sample: Sample

    def _ask(self, name: str, values: int, *arguments: object) -> list[Array]:
        """The fit's method `name`, which gives so many `values`, mapped over `arguments`."""
        like, method = self.sample.descending, self.method

        def one(*scalars: Array) -> list[Array]:
            if not hasattr(self.fit, name):
                return [jnp.full((), jnp.nan, like.dtype)] * values
            ask = getattr(self.fit, name)
            answer = jax.tree.leaves(method._call(ask, *scalars[: len(parameters(ask)) or None]))
            if len(answer) != values:
                raise method._refusal(f"gives {len(answer)} values for {name}, and not {values}")
            return [method._array(x, (), name, like) for x in answer]

        elements = jnp.broadcast_arrays(*(jnp.asarray(x, like.dtype) for x in arguments))
        return vmap_times(one, elements[0].ndim)(*elements)

    def _number(self, name: str, otherwise: Array) -> Array:
        return self.method._array(getattr(self.fit, name, otherwise), (), name, otherwise)

    @property
    def evi(self) -> Array:
        return self._number("evi", jnp.full((), jnp.nan, self.sample.descending.dtype))

    @property
    def k(self) -> Array:
        return self._number("k", jnp.int32(0))

    @property
    def n(self) -> Array:
        return self.sample.n

    @property
    def status(self) -> Array:
        return first_fault(_screened(self.sample.descending), self._number("status", jnp.int32(0)))

    @property
    def heavy_tail(self) -> Array:
        return jnp.asarray(looks_heavy(self.sample))

    def value_at_risk(self, p: Array) -> Array:
        return self._ask("value_at_risk", 1, p)[0]

    def expected_shortfall(self, p: Array) -> Array:
        return self._ask("expected_shortfall", 1, p)[0]

    def interval(self, p: Array, confidence: Array) -> list[Array]:
        return self._ask("interval", 2, p, confidence)

    def shortfall_interval(self, p: Array, confidence: Array) -> list[Array]:
        return self._ask("shortfall_interval", 2, p, confidence)

    def evi_interval(self, confidence: Array) -> list[Array]:
        return self._ask("evi_interval", 2, confidence)

    def status_at(self, p: Array) -> Array:
        if hasattr(self.fit, "status_at"):
            return first_fault(self.status, self._ask("status_at", 1, p)[0].astype(jnp.int32))
        return first_fault(self.status, answer_status(self.value_at_risk(p)))

    def return_level(self, period: Array) -> Array:
        return self.value_at_risk(1 / period)

    def return_interval(self, period: Array, confidence: Array) -> list[Array]:
        return self.interval(1 / period, confidence)
