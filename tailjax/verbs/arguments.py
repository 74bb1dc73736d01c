"""Checks of the table functions' options."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from jax.typing import ArrayLike

from tailjax._spelling import option
from tailjax.errors import InputError


def listed(value: Any, what: str) -> list[Any]:
    """One value or several, as a list that is not empty and has no repeats."""
    several = isinstance(value, Iterable) and not isinstance(value, str)
    values = list(value) if several and getattr(value, "ndim", None) != 0 else [value]
    if not values:
        raise InputError(f"{what} is an empty list. Give at least one.")
    return [item for i, item in enumerate(values) if item not in values[:i]]


def _scalar(value: Any) -> Any:
    """A NumPy or JAX scalar as a Python one."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def probability(p: ArrayLike) -> float:
    """`p`, if it is an exceedance probability."""
    p = _scalar(p)
    if isinstance(p, bool) or not isinstance(p, Real):
        raise InputError(f"p must be one number, such as {option('p', 0.01)}, but got {p!r}.")
    value = float(p)
    if 0 < value < 0.5:
        return value
    if 0.5 < value < 1:
        cure = f"For the {100 * value:g}% VaR write {option('p', 1 - value)}."
    elif 50 < value < 100:
        cure = f"For the {value:g}% VaR write {option('p', 1 - value / 100)}."
    elif 1 <= value < 50:
        cure = f"For {value:g}% write {option('p', value / 100)}."
    else:
        cure = f"For the 99% VaR write {option('p', 0.01)}."
    raise InputError(
        f"p is the probability of exceeding the VaR, between 0 and 0.5, but got {value:g}. {cure}"
    )


def confidence_level(confidence: ArrayLike) -> float:
    confidence = _scalar(confidence)
    if not isinstance(confidence, Real) or not 0.5 <= float(confidence) < 1:
        raise InputError(
            f"confidence must be from 0.5 to below 1, but got {confidence!r}. "
            f"For a 95% interval write {option('confidence', 0.95)}."
        )
    return float(confidence)


def positive_count(value: object, what: str) -> int:
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 < int(value) < 2**31:
        raise InputError(f"{what} must be a whole number of 1 or more, but got {value!r}.")
    return int(value)


def number_above_one(value: object, what: str) -> float:
    value = _scalar(value)
    if not isinstance(value, Real) or not 1 < float(value) < float("inf"):
        raise InputError(f"{what} counts rows, so it must be above 1, but got {value!r}.")
    return float(value)


def random_seed(seed: object) -> int:
    seed = _scalar(seed)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**31:
        raise InputError(f"seed must be a whole number from 0 to 2**31 - 1, but got {seed!r}.")
    return int(seed)


def named_options(options: object) -> Mapping[str, object]:
    if not isinstance(options, Mapping | None):
        raise InputError(f'options must be a dict, such as {{"tau": 1}}, but got {options!r}.')
    return options or {}
