"""Files of a forecaster's state, or of its fit: NumPy's .npz, with an array for each leaf.

A leaf's key is its path in the pytree, and the key "version" holds that of the format. So renaming
a field of a state or a fit needs a new version, and a rule here that reads the old one.

Version 2 added the key "models", which names the model of each state, and a fit's leaf "closing".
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
from tailjax.dynamic.streaming import ModelName
from tailjax.errors import InputError
from tailjax.numerics.public import public

T = TypeVar("T")

_VERSION = 2


def _by_key(tree: PyTree) -> dict[str, PyTree]:
    """Each leaf, under a key such as "/values/0"."""
    return {
        "/" + jax.tree_util.keystr(path, simple=True, separator="/"): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


def _models(tree: PyTree) -> list[str]:
    """The name of each state's model, those within a fit too."""
    nodes = jax.tree.leaves(tree, lambda x: isinstance(x, ModelName))
    return [x.name for x in nodes if isinstance(x, ModelName)]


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
        np.savez(file, version=_VERSION, models=np.array(_models(state), str), **arrays)
    unfinished.replace(path)


def _stored(path: File) -> tuple[int, dict[str, PyTree]]:
    """A file's version, and its other arrays by their keys."""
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
    return version, arrays


@public
def load(path: File, like: T) -> T:
    """What `save` wrote, in the form of `like`.

    Args:
        path: the file.
        like: a pytree of the same model, shapes and precision, whose numbers are not read.
            For a state take `fit.start([])`, and for a fit `jax.eval_shape` of its call.

    Example:
        >>> fit = tailjax.ewma.fit(np.random.default_rng(0).normal(size=500), 0.01)
        >>> state = fit.step(fit.start([]), 3.0)
        >>> tailjax.streaming.save(state, "state.npz")
        >>> resumed = tailjax.streaming.load("state.npz", fit.start([]))
        >>> bool(fit.risk(resumed).var == fit.risk(state).var)
        True
    """
    (version, stored), wanted = _stored(path), _by_key(like)
    for theirs, ours in zip(stored.pop("models", ()), _models(like), strict=False):
        if theirs != ours:
            raise InputError(f"{path} is of the model {theirs}, but {ours} is expected.")
    if version == 1:  # a closing of NaN matches no days
        closings = {key: x for key, x in wanted.items() if key.endswith("/_origin/closing")}
        stored |= {key: np.full(x.shape, np.nan, x.dtype) for key, x in closings.items()}
    if odd := sorted(stored.keys() ^ wanted.keys()):
        raise InputError(f"{path} holds another kind of state or fit: only one has {odd[0]}.")
    for key, leaf in wanted.items():
        held, expected = (f"{jnp.result_type(x)}{list(np.shape(x))}" for x in (stored[key], leaf))
        if held != expected:
            raise InputError(f"{path} holds {key} as {held}, but {expected} is expected.")
    leaves = [jnp.asarray(stored[key]) for key in wanted]
    loaded: T = jax.tree.unflatten(jax.tree.structure(like), leaves)
    return loaded
