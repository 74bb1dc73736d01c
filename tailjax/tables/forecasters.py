"""The methods of `forecast`. A new one is one more row here."""

from collections.abc import Iterable
from typing import Any

from tailjax.dynamic import blend, caviar, evt, historical, kernel
from tailjax.dynamic.forecaster import Forecaster, Options
from tailjax.dynamic.models import resolve
from tailjax.dynamic.smoothers import SMOOTHERS
from tailjax.errors import InputError, choice

FORECASTERS: dict[str, Forecaster] = {
    "auto": blend.forecaster,
    "caviar": caviar.forecaster,
    "caviar_evt": evt.refined(caviar.forecaster),
    "kernel": kernel.forecaster,
    "kernel_evt": evt.refined(kernel.forecaster),
    "historical": historical.forecaster,
}

ONE_AT_A_TIME = frozenset(FORECASTERS[name] for name in ("kernel", "kernel_evt", "historical"))
"""One series of these fills the vector units, and a batch would only take more memory."""

# Each option, and the methods that read it.
_READERS = {
    "model": ("caviar", "caviar_evt"),
    "standard_errors": ("caviar", "caviar_evt"),
    "smoother": ("kernel", "kernel_evt"),
    "bandwidth": ("kernel", "kernel_evt"),
}


def given(**options: Any) -> dict[str, Any]:
    """Those of the methods' options that were not left at their defaults."""
    return {name: x for name, x in options.items() if x is not None and x is not False}


def read_by(method: str, options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if method in _READERS[name]}


def require_readers(methods: Iterable[str], options: dict[str, Any]) -> None:
    """An option that no method reads must not pass as if it had been obeyed."""
    for name in options:
        if not set(methods) & set(_READERS[name]):
            raise InputError(
                f"{name} is an option of the methods {' and '.join(_READERS[name])}. "
                "Choose one of those, or drop it."
            )


def select(method: str, options: dict[str, Any]) -> tuple[Forecaster, Options]:
    """The forecaster and its checked options. With a CAViaR option, "auto" means "caviar"."""
    method = choice(method, FORECASTERS, "method")
    if method == "auto" and read_by("caviar", options):
        method = "caviar"
    require_readers([method], options)
    chosen = Options(**options)
    return FORECASTERS[method], Options(
        resolve(chosen.model),
        bool(chosen.standard_errors),
        choice(chosen.smoother, SMOOTHERS, "smoother"),
        choice(chosen.bandwidth, kernel.BANDWIDTH_RULES, "bandwidth"),
    )
