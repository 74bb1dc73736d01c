"""Checking an option that is one of a few names."""

from collections.abc import Collection
from difflib import get_close_matches

from tailjax.errors import InputError


def choice(value: object, known: Collection[str], what: str) -> str:
    """`value`, if it is one of the `known` names."""
    if isinstance(value, str) and value in known:
        return value
    near = get_close_matches(str(value).lower(), list(known), n=1)
    guess = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"unknown {what} {value!r}. Choose one of {', '.join(known)}.{guess}")
