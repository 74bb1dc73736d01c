"""Files of the pooled forecaster's weights: JSON with a version, and an array for each field.

A version fixes the features and what each array means, so a change to either needs a new one.
"""

import json
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tailjax.dynamic.pooled.network import Network, shapes
from tailjax.errors import InputError

SHIPPED = Path(__file__).with_name("pooled.json")
_FORMAT, _VERSION = "tailjax pooled network", 1
_MOST_BYTES = 1_000_000
_CURE = "Get one from tailjax.pooled.train, and write it with tailjax.pooled.save."


def checked(network: Network | None, name: str) -> Network:
    """`network` in float32, if it is a whole one. `name` says in an error where it came from."""
    if not isinstance(network, Network):
        raise InputError(
            f"{name} must be a Network, from tailjax.pooled.train or load, "
            f"but it is a {type(network).__name__}."
        )
    arrays: list[Any] = []
    for field, values, shape in zip(Network._fields, network, shapes(), strict=True):
        try:
            with np.errstate(over="ignore"):
                array = np.array(values, np.float32)
        except (TypeError, ValueError, OverflowError):
            array = np.zeros(0, np.float32)
        if array.shape != shape or not np.isfinite(array).all():
            raise InputError(
                f"{name} is damaged: {field} should be finite numbers of shape {shape}. {_CURE}"
            )
        arrays.append(array)
    if (arrays[0][1] <= 0).any():
        raise InputError(f"{name} is damaged: a feature's deviation is not positive. {_CURE}")
    return Network(*arrays)


def save(network: Network, path: str | PathLike[str]) -> None:
    """Write a network to a text file of about 70 kB, from which `load` gets it back exactly."""
    content: dict[str, Any] = {"format": _FORMAT, "version": _VERSION}
    for field, array in checked(network, "network")._asdict().items():
        content[field] = array.astype(str).astype(float).tolist()  # in the fewest digits
    try:
        Path(path).expanduser().write_text(json.dumps(content) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"can't write {path}: {error.strerror}.") from None


def load(path: str | PathLike[str] | None = None) -> Network:
    """The network that `save` wrote to `path`, or else the shipped one."""
    file = SHIPPED if path is None else Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            content = json.loads(stream.read(_MOST_BYTES))
    except OSError as error:
        raise InputError(f"can't read {file}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f"{file} is not a whole file of a network's weights. {_CURE}")
    if content.get("version") != _VERSION:
        raise InputError(
            f"{file} has version {content.get('version')!r} of the format, and this release reads "
            f"version {_VERSION}. Upgrade tailjax."
        )
    fields: list[Any] = [content.get(field) for field in Network._fields]
    return checked(Network(*fields), str(file))


@cache
def shipped() -> Network:
    """The default network. Its arrays are NumPy's, so it may be loaded inside a trace."""
    return load()
