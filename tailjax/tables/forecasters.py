"""The methods of `forecast`. A new one is one more row here."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from tailjax._choices import choice
from tailjax.dynamic import blend, evt, historical
from tailjax.dynamic.caviar import fit as caviar
from tailjax.dynamic.caviar.models import resolve
from tailjax.dynamic.forecaster import Forecaster, Forecasts, Options
from tailjax.dynamic.kernel import fit as kernel
from tailjax.dynamic.kernel.bandwidths import BANDWIDTH_RULES
from tailjax.dynamic.kernel.smoothers import SMOOTHERS
from tailjax.errors import InputError


class Row(NamedTuple):
    """What the tables need to know of a method.

    Attributes:
        reads: the fields of `Options` that it obeys.
        one_at_a_time: one series fills the vector units, and a batch would only take more memory.
        has_memory: it weighs recent days more on purpose, so its contributions are not smoothed.
    """

    forecaster: Forecaster
    reads: tuple[str, ...] = ()
    one_at_a_time: bool = False
    has_memory: bool = True


_CAVIAR = Row(caviar.forecaster, ("model", "standard_errors"))
_KERNEL = Row(kernel.forecaster, ("smoother", "bandwidth"), one_at_a_time=True, has_memory=False)

FORECASTERS = {
    "auto": Row(blend.forecaster),
    "caviar": _CAVIAR,
    "caviar_evt": _CAVIAR._replace(forecaster=evt.refined(caviar.forecaster)),
    "kernel": _KERNEL,
    "kernel_evt": _KERNEL._replace(forecaster=evt.refined(kernel.forecaster)),
    "historical": Row(historical.forecaster, one_at_a_time=True, has_memory=False),
}


class Method(NamedTuple):
    """A forecaster with its options, in a form that `jit` can take as a static argument."""

    name: str
    options: Options

    @property
    def row(self) -> Row:
        return FORECASTERS[self.name]

    def __call__(self, training: Array, losses: Array, p: Array | float) -> Forecasts:
        return self.row.forecaster(training, losses, jnp.asarray(p, losses.dtype), self.options)


def given(**options: Any) -> dict[str, Any]:
    """Those of the methods' options that were not left at their defaults."""
    return {name: x for name, x in options.items() if x is not None and x is not False}


def read_by(method: str, options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in FORECASTERS[method].reads}


def require_readers(methods: Iterable[str], options: dict[str, Any]) -> None:
    """An option that no method reads must not pass as if it had been obeyed."""
    for name in options:
        readers = [method for method, row in FORECASTERS.items() if name in row.reads]
        if not set(methods) & set(readers):
            raise InputError(
                f"{name} is an option of the methods {' and '.join(readers)}. "
                "Choose one of those, or drop it."
            )


def select(name: str, options: dict[str, Any]) -> Method:
    """The method with its checked options. With a CAViaR option, "auto" means "caviar"."""
    name = choice(name, FORECASTERS, "method")
    if name == "auto" and read_by("caviar", options):
        name = "caviar"
    require_readers([name], options)
    chosen = Options(**options)
    checked = Options(
        resolve(chosen.model),
        bool(chosen.standard_errors),
        choice(chosen.smoother, SMOOTHERS, "smoother"),
        choice(chosen.bandwidth, BANDWIDTH_RULES, "bandwidth"),
    )
    return Method(name, checked)
