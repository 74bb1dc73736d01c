"""Files of a forecaster's state, or of its fit: NumPy's .npz, with an array for each leaf.

A leaf's key is its path in the pytree, and the key "version" holds that of the format. So renaming
a field of a state or a fit needs a new version, and a rule here that reads the old one.
"""

import os
from pathlib import Path
from typing import TypeVar
from zipfile import BadZipFile

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from tailjax._types import File
from tailjax.errors import InputError
from tailjax.numerics.public import public

T = TypeVar("T")

_VERSION = 1


def _by_key(tree: PyTree) -> dict[str, PyTree]:
    """Each leaf, under a key such as "/values/0"."""
    return {
        "/" + jax.tree_util.keystr(path, simple=True, separator="/"): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


@public
def save(state: PyTree, path: File) -> None:
    """Write a state, a fit, or any pytree of them, such as the pair. `load` reads it back exactly.

    Example:
        >>> fit = tailjax.ewma.fit(np.random.default_rng(0).normal(size=500), 0.01)
        >>> tailjax.streaming.save(fit.start([]), "state.npz")
    """
    arrays: dict[str, PyTree] = {key: np.asarray(x) for key, x in _by_key(state).items()}
    if others := [key for key, x in arrays.items() if x.dtype.kind not in "biuf"]:
        raise InputError(f"only numbers can be saved, but {others[0]} is something else.")
    # A run that is cut short must not spoil the last state that it saved.
    unfinished = Path(f"{os.fspath(path)}.{os.getpid()}.part")
    with unfinished.open("wb") as file:
        np.savez(file, version=_VERSION, **arrays)
    unfinished.replace(path)


def _stored(path: File) -> dict[str, PyTree]:
    """The leaves in a file, by their keys."""
    try:
        with (
            Path(path).open("rb") as file,
            np.lib.npyio.NpzFile(file, allow_pickle=False) as archive,
        ):
            arrays = dict(archive)
        version = int(arrays.pop("version"))
    except (BadZipFile, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is not a file that streaming.save wrote.") from None
    if version > _VERSION:
        raise InputError(f"{path} has format {version}, which needs a later release of tailjax.")
    return arrays


@public
def load(path: File, like: T) -> T:
    """What `save` wrote, in the form of `like`.

    Args:
        path: the file.
        like: a pytree with the same structure, shapes and precision, whose numbers are not read.
            For a state take `fit.start([])`, and for a fit `jax.eval_shape` of its call.

    Example:
        >>> fit = tailjax.ewma.fit(np.random.default_rng(0).normal(size=500), 0.01)
        >>> state = fit.step(fit.start([]), 3.0)
        >>> tailjax.streaming.save(state, "state.npz")
        >>> resumed = tailjax.streaming.load("state.npz", fit.start([]))
        >>> bool(fit.risk(resumed).var == fit.risk(state).var)
        True
    """
    stored, wanted = _stored(path), _by_key(like)
    if odd := sorted(stored.keys() ^ wanted.keys()):
        raise InputError(f"{path} holds another kind of state or fit: only one has {odd[0]}.")
    for key, leaf in wanted.items():
        held, expected = (f"{jnp.result_type(x)}{list(np.shape(x))}" for x in (stored[key], leaf))
        if held != expected:
            raise InputError(f"{path} holds {key} as {held}, but {expected} is expected.")
    leaves = [jnp.asarray(stored[key]) for key in wanted]
    loaded: T = jax.tree.unflatten(jax.tree.structure(like), leaves)
    return loaded
