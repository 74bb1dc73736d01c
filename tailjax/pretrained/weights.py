"""Files of the pooled forecaster's weights: JSON with a version, and an array for each field.

A version fixes the features and what each array means, so a change to either needs a new one.
Version 2 is version 1 and the adjustment, which reads the inputs beside the closes. Version 3
gives the adjustment one more group of features, to which an older file gives no weight.
"""

import json
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tailjax.dynamic.pooled.adjustment import ROWS, Adjustment
from tailjax.dynamic.pooled.adjustment import shapes as adjustment_shapes
from tailjax.dynamic.pooled.network import Network, shapes
from tailjax.errors import InputError
from tailjax.numerics.public import public

SHIPPED = Path(__file__).with_name("pooled.json")
_FORMAT, _VERSION = "tailjax pooled network", 3
_MOST_BYTES = 1_000_000
_CURE = "Get one from tailjax.pooled.train, and write it with tailjax.pooled.save."


def checked(network: Network | None, name: str) -> Network:
    """`network` in float32, if it is a whole one. `name` says in an error where it came from."""
    if not isinstance(network, Network):
        raise InputError(
            f"{name} must be a Network, from tailjax.pooled.train or load, "
            f"but it is a {type(network).__name__}."
        )
    adjustment = network.adjustment
    if adjustment is not None:
        adjustment = Adjustment(*_arrays(adjustment, adjustment_shapes(), name))
    return Network(*_arrays(network, shapes(), name))._replace(adjustment=adjustment)


def _arrays(
    part: Network | Adjustment, shapes: tuple[tuple[int, ...], ...], name: str
) -> list[Any]:
    arrays = []
    for field, values, shape in zip(part._fields, part, shapes, strict=False):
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
    return arrays


def _written(part: Network | Adjustment) -> dict[str, object]:
    """Each number has the fewest digits that give it back."""
    return {
        field: _written(x) if isinstance(x, Adjustment) else x.astype(str).astype(float).tolist()
        for field, x in part._asdict().items()
        if x is not None
    }


@public
def save(network: Network, path: str | PathLike[str]) -> None:
    """Write a network to a text file of about 130 kB, from which `load` gets it back exactly.

    Args:
        network: from `train` or `load`.
        path: of the file, which is overwritten.

    Example:
        >>> import tempfile
        >>> from tailjax import pooled
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pooled.save(pooled.load(), f"{folder}/desk.json")
        ...     network = pooled.load(f"{folder}/desk.json")
    """
    network = checked(network, "network")
    version = 1 if network.adjustment is None else _VERSION
    content = {"format": _FORMAT, "version": version} | _written(network)
    try:
        Path(path).expanduser().write_text(json.dumps(content) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"can't write {path}: {error.strerror}.") from None


@public
def load(path: str | PathLike[str] | None = None) -> Network:
    """The network that `save` wrote to `path`, or else the shipped one.

    A file of an earlier version gives the numbers that it always gave.

    Args:
        path: of the file.

    Example:
        >>> from tailjax import pooled
        >>> isinstance(pooled.load(), pooled.Network)
        True
    """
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
    if content.get("version") not in (1, 2, _VERSION):
        raise InputError(
            f"{file} has version {content.get('version')!r} of the format, and this release reads "
            f"versions up to {_VERSION}. Upgrade tailjax."
        )
    fields: list[Any] = [content.get(field) for field in Network._fields[:-1]]
    if content["version"] > 1:
        part = content["adjustment"] if isinstance(content.get("adjustment"), dict) else {}
        adjustment = Adjustment._make(map(part.get, Adjustment._fields))
        fields.append(
            _of_version_2(adjustment, str(file)) if content["version"] == 2 else adjustment
        )
    return checked(Network(*fields), str(file))


def _of_version_2(adjustment: Adjustment, name: str) -> Adjustment:
    """With no weight on the features that came later, which are the last."""
    added = len(ROWS["latest moves"])
    *_, gates, _ = shapes = adjustment_shapes()
    shorter = tuple(x if x is gates else (*x[:-1], x[-1] - added) for x in shapes)
    old, whole = _arrays(adjustment, shorter, name), [np.zeros(x, np.float32) for x in shapes]
    whole[0][1] = 1  # each feature's deviation
    for array, part in zip(whole, old, strict=True):
        array[..., : part.shape[-1]] = part
    return Adjustment._make(whole)


@cache
def shipped() -> Network:
    """The default network. Its arrays are NumPy's, so it may be loaded inside a trace."""
    return load()
