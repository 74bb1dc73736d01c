"""The methods of `estimate`. A new one is one more row here."""

from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from typing import Any, NamedTuple

from jax import Array

from tailjax.errors import InputError, choice
from tailjax.numerics.order import Sample
from tailjax.tables.arguments import listed
from tailjax.tails import acer, auto, gpd, hill, historical, ppd, reduced_bias
from tailjax.tails.base import StaticFit

# Each takes a sorted sample and k or None. Its keyword-only arguments are the user's options.
ESTIMATORS: dict[str, Callable[..., StaticFit]] = {
    "acer": acer.fit_sorted,
    "auto": auto.fit_sorted,
    "gpd": gpd.fit_sorted,
    "hill": hill.fit_sorted,
    "historical": historical.fit_sorted,
    "ppd": ppd.fit_sorted,
    "reduced_bias": reduced_bias.fit_sorted,
}


class Estimator(NamedTuple):
    """A method with its options, in a form that `jit` can take as a static argument."""

    name: str
    options: tuple[tuple[str, Any], ...] = ()

    @property
    def needs_time_order(self) -> bool:
        return self.name == "acer"

    def steadied(self) -> "Estimator":
        """With any second-order parameters held constant in derivatives, unless told otherwise."""
        if "hold_second_order" not in _option_names(self.name):
            return self
        return self._replace(
            options=tuple(({"hold_second_order": True} | dict(self.options)).items())
        )

    def __call__(self, sample: Sample, k: Array | None) -> StaticFit:
        return ESTIMATORS[self.name](sample, k, **dict(self.options))


def _option_names(method: str) -> list[str]:
    parameters = signature(ESTIMATORS[method]).parameters.values()
    return [x.name for x in parameters if x.kind is Parameter.KEYWORD_ONLY]


def chosen(method: Any, options: Mapping[str, Any] | None) -> list[Estimator]:
    """Each method named, with those of `options` that it takes."""
    names = [choice(name, ESTIMATORS, "method") for name in listed(method, "method")]
    options = options or {}
    known = list(dict.fromkeys(option for name in names for option in _option_names(name)))
    for option in options:
        if option not in known:
            takes = f"Choose from {', '.join(known)}." if known else "It takes none."
            raise InputError(f"{' or '.join(names)} has no option {option!r}. {takes}")
    return [
        Estimator(name, tuple((x, options[x]) for x in _option_names(name) if x in options))
        for name in names
    ]
