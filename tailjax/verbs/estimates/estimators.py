"""The methods of `estimate`. A new one is one more row here."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from inspect import Parameter, signature
from typing import Any, NamedTuple, get_args

from jax import Array

from tailjax._choices import choice
from tailjax.engine.threads import ONE_CHUNK
from tailjax.errors import InputError
from tailjax.numerics.samples.order import Sample
from tailjax.tails import auto, historical
from tailjax.tails.acer import fit as acer
from tailjax.tails.base import StaticFit
from tailjax.tails.cross_check import CrossCheck, checked
from tailjax.tails.gev import fit as gev
from tailjax.tails.gpd import fit as gpd
from tailjax.tails.hill import fit as hill
from tailjax.tails.hill import reduced_bias
from tailjax.tails.ppd import fit as ppd
from tailjax.verbs.arguments import listed, named_options
from tailjax.verbs.estimates.durations import Time, time_of
from tailjax.verbs.own_methods import OwnEstimator, name_of


class EstimatorRow(NamedTuple):
    """`fit` takes a sorted sample and k or None. Its keyword-only arguments are the options."""

    fit: Callable[..., StaticFit]
    needs_time_order: bool = False
    min_series_to_optimize: int = 2048  # as `Threads.shape` has it


ESTIMATORS = {
    "acer": EstimatorRow(acer.fit_sorted, needs_time_order=True, min_series_to_optimize=ONE_CHUNK),
    "auto": EstimatorRow(auto.fit_sorted),
    "gev": EstimatorRow(partial(gev.fit_sorted, False), needs_time_order=True),
    "gpd": EstimatorRow(gpd.fit_sorted),
    "gumbel": EstimatorRow(partial(gev.fit_sorted, True), needs_time_order=True),
    "hill": EstimatorRow(hill.fit_sorted),
    "historical": EstimatorRow(historical.fit_sorted),
    "ppd": EstimatorRow(ppd.fit_sorted, min_series_to_optimize=ONE_CHUNK),
    "reduced_bias": EstimatorRow(reduced_bias.fit_sorted),
}
_IN_ROWS = ("block", "run")  # the options that may be given as a time
_CHECK = CrossCheck()


class Estimator(NamedTuple):
    """A method with its options, in a form that `jit` can take as a static argument."""

    name: str
    options: tuple[tuple[str, object], ...] = ()
    own: OwnEstimator | None = None

    @property
    def needs_time_order(self) -> bool:
        declusters = "run" in dict(self.options)
        return self.own is not None or declusters or ESTIMATORS[self.name].needs_time_order

    @property
    def needs_dates(self) -> bool:
        return any(isinstance(value, Time) for _, value in self.options)

    def with_default(self, option: str, value: object) -> "Estimator":
        """With this value for an option that the method takes, unless it has one."""
        if self.own or option not in signature(ESTIMATORS[self.name].fit).parameters:
            return self
        return self._replace(options=tuple(({option: value} | dict(self.options)).items()))

    @property
    def min_series_to_optimize(self) -> int:
        if self.own or "optimizer" in dict(self.options):
            return 0
        return ONE_CHUNK if self.options else ESTIMATORS[self.name].min_series_to_optimize

    def steadied(self) -> "Estimator":
        """With any second-order parameters held constant in derivatives, unless told otherwise."""
        return self.with_default("hold_second_order", True)

    def __call__(
        self,
        sample: Sample,
        k: Array | None,
        check: CrossCheck | None = _CHECK,
        per_year: Array | None = None,
    ) -> StaticFit:
        """Our named methods get the `check`. `per_year` turns options that are times into rows."""
        if self.own:
            own: StaticFit = self.own(sample, k)
            return own
        fit = ESTIMATORS[self.name].fit(sample, k, **self.options_in_rows(per_year))
        return fit if self.name == "auto" else checked(fit, check)

    def options_in_rows(self, per_year: Array | None) -> dict[str, Any]:
        """The options, with each time as a number of rows."""
        options = dict(self.options)
        for name, value in self.options:
            if isinstance(value, Time):
                if per_year is None:
                    raise InputError(f"here {name} counts rows, but got {value.written!r}.")
                options[name] = value.years * per_year
        return options


def _option_types(method: str) -> dict[str, tuple[object, ...]]:
    """The method's options, each with the types that its annotation allows."""
    parameters = signature(ESTIMATORS[method].fit).parameters.values()
    return {
        x.name: get_args(x.annotation) or (x.annotation,)
        for x in parameters
        if x.kind is Parameter.KEYWORD_ONLY
    }


def _require_type(option: str, value: object, types: tuple[Any, ...]) -> None:
    if isinstance(value, types) and isinstance(value, Hashable):
        return
    words = {float: "a number", int: "a whole number", str: "a name", bool: "True or False"}
    wanted = next((word for kind, word in words.items() if kind in types), "an optax optimizer")
    raise InputError(f"the option {option} must be {wanted}, but got {value!r}.")


def chosen(method: object, options: Mapping[str, object] | None) -> list[Estimator]:
    """Each method named, with those of `options` that it takes."""
    methods = listed(method, "method")
    names = [choice(name, ESTIMATORS, "method") for name in methods if not callable(name)]
    options = dict(named_options(options))
    known = {option: x for name in names for option, x in _option_types(name).items()}
    for option, value in options.items():
        if option not in known:
            takes = f"Choose from {', '.join(known)}." if known else "It takes none."
            raise InputError(
                f"{' or '.join(names) or 'your function'} has no option {option!r}. {takes}"
            )
        if option in _IN_ROWS and (time := time_of(value, option)):
            options[option] = time
        else:
            _require_type(option, value, known[option])

    def one(method: Any) -> Estimator:
        if callable(method):
            return Estimator(name_of(method), own=OwnEstimator(method))
        return Estimator(
            method, tuple((x, options[x]) for x in _option_types(method) if x in options)
        )

    return [one(method) for method in methods]
