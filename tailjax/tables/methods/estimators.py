"""The methods of `estimate`. A new one is one more row here."""

from collections.abc import Callable, Hashable, Mapping
from inspect import Parameter, signature
from typing import Any, NamedTuple, get_args

from jax import Array

from tailjax._choices import choice
from tailjax.errors import InputError
from tailjax.numerics.samples.order import Sample
from tailjax.tables.arguments import listed, named_options
from tailjax.tables.methods.own_methods import OwnEstimator, name_of
from tailjax.tails import auto, historical
from tailjax.tails.acer import fit as acer
from tailjax.tails.base import StaticFit
from tailjax.tails.gpd import fit as gpd
from tailjax.tails.hill import fit as hill
from tailjax.tails.hill import reduced_bias
from tailjax.tails.ppd import fit as ppd


class Row(NamedTuple):
    """`fit` takes a sorted sample and k or None. Its keyword-only arguments are the options."""

    fit: Callable[..., StaticFit]
    needs_time_order: bool = False
    repaid_by: int = 2048  # as `Threads.shape` has it


ESTIMATORS = {
    "acer": Row(acer.fit_sorted, needs_time_order=True, repaid_by=0),
    "auto": Row(auto.fit_sorted),
    "gpd": Row(gpd.fit_sorted),
    "hill": Row(hill.fit_sorted),
    "historical": Row(historical.fit_sorted),
    "ppd": Row(ppd.fit_sorted, repaid_by=0),
    "reduced_bias": Row(reduced_bias.fit_sorted),
}


class Estimator(NamedTuple):
    """A method with its options, in a form that `jit` can take as a static argument."""

    name: str
    options: tuple[tuple[str, object], ...] = ()
    own: OwnEstimator | None = None

    @property
    def needs_time_order(self) -> bool:
        return self.own is not None or ESTIMATORS[self.name].needs_time_order

    @property
    def repaid_by(self) -> int:
        return 0 if self.own or self.options else ESTIMATORS[self.name].repaid_by

    def steadied(self) -> "Estimator":
        """With any second-order parameters held constant in derivatives, unless told otherwise."""
        if self.own or "hold_second_order" not in _option_types(self.name):
            return self
        return self._replace(
            options=tuple(({"hold_second_order": True} | dict(self.options)).items())
        )

    def __call__(self, sample: Sample, k: Array | None) -> StaticFit:
        fit: Callable[..., StaticFit] = self.own or ESTIMATORS[self.name].fit
        return fit(sample, k, **dict(self.options))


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
    options = named_options(options)
    known = {option: x for name in names for option, x in _option_types(name).items()}
    for option, value in options.items():
        if option not in known:
            takes = f"Choose from {', '.join(known)}." if known else "It takes none."
            raise InputError(
                f"{' or '.join(names) or 'your function'} has no option {option!r}. {takes}"
            )
        _require_type(option, value, known[option])

    def one(method: Any) -> Estimator:
        if callable(method):
            return Estimator(name_of(method), own=OwnEstimator(method))
        return Estimator(
            method, tuple((x, options[x]) for x in _option_types(method) if x in options)
        )

    return [one(method) for method in methods]
