"""Importing what only an extra installs."""

from importlib import import_module
from types import ModuleType

from tailjax.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """`module`, or one line saying that `purpose`, such as "reading Parquet", needs `extra`."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {package}, from the {extra} extra. Run: pip install {package} "
            f'(or, in a checkout of tailjax, pip install ".[{extra}]").'
        ) from None
