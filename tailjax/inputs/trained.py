"""Files of the pooled forecaster's weights: JSON with a version, and an array for each field."""

import json
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tailjax.dynamic.pooled.network import Network
from tailjax.errors import InputError

SHIPPED = Path(__file__).with_name("pooled.json")
_FORMAT, _VERSION = "tailjax pooled network", 1


def save(network: Network, path: str | PathLike[str]) -> None:
    """Write a network to a small text file, in float32."""
    content: dict[str, Any] = {"format": _FORMAT, "version": _VERSION}
    for name, array in network._asdict().items():
        content[name] = np.asarray(array, np.float32).astype(str).astype(float).tolist()
    Path(path).write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")


def load(path: str | PathLike[str] = SHIPPED) -> Network:
    """The network that `save` wrote to `path`, or else the shipped one."""
    content = json.loads(Path(path).read_text(encoding="utf-8"))
    if content.get("format") != _FORMAT:
        raise InputError(f"{path} is not a file of weights. Write one with tailjax.pooled.save.")
    arrays: list[Any] = [np.array(content[name], np.float32) for name in Network._fields]
    return Network(*arrays)


@cache
def shipped() -> Network:
    """The default network. Its arrays are NumPy's, so it may be loaded inside a trace."""
    return load()
