"""Files that are written whole or not at all."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from tailjax.errors import InputError


def require_writable(path: Path) -> None:
    """Fail before the work, not after it."""
    if path.is_dir():
        raise InputError(f"can't write {path}: it is a folder. Name a file in it.")
    if not path.parent.is_dir():
        raise InputError(f"can't write {path}: the folder {path.parent} doesn't exist.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"can't write {path}: permission is denied. Write to another place.")


def write(path: Path, text: str | Iterable[str | bytes]) -> None:
    """Write a draft beside `path` and then rename it, so that a failure leaves what was there."""
    parts = (
        x.encode() if isinstance(x, str) else x for x in ([text] if isinstance(text, str) else text)
    )
    try:
        if path.exists() and not path.is_file():  # a pipe or a device can't be replaced
            with path.open("wb") as stream:
                stream.writelines(parts)
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name[:40]}.{os.getpid()}.tmp")
        try:
            with draft.open("wb") as stream:
                if target.exists():
                    shutil.copymode(target, draft)
                stream.writelines(parts)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"can't write {path}: {error.strerror or error}.") from None
