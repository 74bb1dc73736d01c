"""The command's files, as the table functions' arguments."""

from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax.errors import InputError
from tailjax.files.read import read, read_weights
from tailjax.tables import kinds
from tailjax.tables.frames import as_frame, require_time_order
from tailjax.tables.notices import warn


def load(options: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data, and the keywords that say how to take it."""
    data = read(options.files[0]) if len(options.files) == 1 else _joined(options.files)
    return data, {
        "kind": options.kind or _inferred_kind(data),
        "weights": read_weights(options.weights) if options.weights else None,
        "log_returns": options.log_returns,
        "progress": options.progress,
    }


def _joined(paths: list[Path]) -> pd.DataFrame:
    """All the files' columns on all their dates. A name that two share gets its file's in front."""
    frames = [read(path) for path in paths]
    uses = Counter(name for frame in frames for name in frame.columns)
    for path, frame in zip(paths, frames, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise InputError(f"{path} has no dates to join the files by. Run it on its own.")
        try:
            require_time_order(frame.index)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        frame.columns = [f"{path.stem}.{x}" if uses[x] > 1 else x for x in frame.columns]
    return pd.concat(frames, axis=1, sort=True)


def _inferred_kind(data: pd.DataFrame) -> str:
    kind = kinds.infer(as_frame(data, "the data"))
    if kind is None:
        raise InputError(
            "can't tell what the data holds. Add --kind prices, --kind returns or --kind losses."
        )
    warn(f"taking the data as {kind}. Use --kind if that is wrong.")
    return kind
