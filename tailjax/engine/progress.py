"""What someone who is waiting sees."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(total: int, label: str, progress: bool | None) -> "tqdm[Any]":
    """By default, a bar appears once work that someone is watching has lasted a second."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=label,
        unit=" series",
        leave=False,
        delay=0 if progress else 1,
        disable=not (watched if progress is None else progress),
    )
