"""What every public function and type of the core gets, to work inside other people's programs.

Functions and methods run with JAX's guards lifted, and types can be serialized by `jax.export`.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from inspect import isfunction
from typing import TypeVar, cast, get_args, get_origin

import jax

from tailjax.errors import InputError
from tailjax.numerics.guards import unguarded

F = TypeVar("F", bound=Callable[..., object])

_METHODS_OF_JIT = ("lower", "trace", "eval_shape", "clear_cache")
_PREPARED: set[type] = set()


def public(function: F) -> F:
    """`function` with JAX's guards lifted, and the types in its signature prepared.

    Put this on each function that a public module lists, above any `jitted` or `jax.jit`.
    """
    prepare_types(function)
    wrapper = unguarded(function)
    for name in _METHODS_OF_JIT:
        if hasattr(function, name):
            setattr(wrapper, name, getattr(function, name))
    return cast(F, wrapper)


def prepare_types(value: object) -> None:
    """Register for `jax.export` each of our types that a class, function or annotation leads to.

    Their public methods get JAX's guards lifted too.
    """
    if get_args(value):  # such as `Inputs[Array]` or `Network | None`
        for part in (get_origin(value), *get_args(value)):
            prepare_types(part)
    elif not isinstance(value, type):
        for hint in getattr(value, "__annotations__", {}).values():
            prepare_types(hint)
    elif value.__module__.startswith("tailjax.") and value not in _PREPARED:
        _PREPARED.add(value)
        if is_dataclass(value) or issubclass(value, tuple):
            _register(value)
            _lift_guards_of_methods(value)
            for hint in (*value.__bases__, *value.__annotations__.values()):
                prepare_types(hint)


def _lift_guards_of_methods(cls: type) -> None:
    for name, member in [x for x in vars(cls).items() if not x[0].startswith("_")]:
        if isfunction(member):
            prepare_types(member)
            setattr(cls, name, unguarded(member))
        elif isinstance(member, property) and member.fget:
            setattr(cls, name, member.getter(unguarded(member.fget)))


def _register(cls: type) -> None:
    name = f"{cls.__module__}.{cls.__qualname__}"
    with suppress(ValueError):  # it is registered already, or is no pytree
        if issubclass(cls, tuple):
            jax.export.register_namedtuple_serialization(cls, serialized_name=name)
        else:
            jax.export.register_pytree_node_serialization(
                cls,
                serialized_name=name,
                serialize_auxdata=_static_fields,
                deserialize_auxdata=pickle.loads,
            )


def _static_fields(fields: object) -> bytes:
    try:
        return pickle.dumps(fields)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"this fit holds a model or an optimizer that can't be stored ({error}). Export a "
            "function that gives the fit's numbers instead."
        ) from None
