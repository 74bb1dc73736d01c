"""What every public function and type of the core gets, to work inside other people's programs.

Functions and methods run with JAX's guards lifted, and types can be serialized by `jax.export`.
"""

import pickle
from contextlib import suppress
from dataclasses import is_dataclass
from inspect import isfunction
from typing import get_args

import jax

from tailjax.errors import InputError
from tailjax.numerics.guards import unguarded

_OF_JIT = ("lower", "trace", "eval_shape", "clear_cache")
_PREPARED: set[type] = set()


def publish(module: dict[str, object]) -> None:
    """Call this with a public module's `globals()`, after its `__all__`."""
    names = module["__all__"]
    assert isinstance(names, list)
    for name in names:
        prepare(value := module[name])
        if callable(value) and not isinstance(value, type):
            module[name] = public = unguarded(value)
            vars(public).update({x: getattr(value, x) for x in _OF_JIT if hasattr(value, x)})
            public.__module__ = str(module["__name__"])  # where pickle will look for it
            public.__name__ = public.__qualname__ = name


def prepare(value: object) -> None:
    """Prepare each of our types that this class, function or annotation leads to."""
    if not isinstance(value, type):
        hints = getattr(value, "__annotations__", {}).values() if callable(value) else ()
        for hint in (*get_args(value), *hints):
            prepare(hint)
    elif value.__module__.startswith("tailjax.") and value not in _PREPARED:
        _PREPARED.add(value)
        if is_dataclass(value) or issubclass(value, tuple):
            _register(value)
            _lift_guards_of_methods(value)
            for hint in (*value.__bases__, *value.__annotations__.values()):
                prepare(hint)


def _lift_guards_of_methods(cls: type) -> None:
    for name, member in [x for x in vars(cls).items() if not x[0].startswith("_")]:
        if isfunction(member):
            prepare(member)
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
