"""Tables as text, and files that are written whole or not at all."""

import json
import math
import os
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax.errors import InputError


def render(table: pd.DataFrame, form: str) -> str:
    """`table` without its index, as "csv", "json" or an aligned "table"."""
    if form == "csv":
        return table.to_csv(index=False, lineterminator="\n")
    if form == "json":
        dates = table.select_dtypes(["datetime", "datetimetz"]).columns
        records = table.astype(dict.fromkeys(dates, str)).to_dict("records")
        lines = (json.dumps({k: _json_value(v) for k, v in row.items()}) for row in records)
        return "[\n" + ",\n".join(lines) + "\n]\n"
    return table.to_string(index=False, float_format="{:.5g}".format) + "\n"


def _json_value(value: Any) -> Any:
    """JSON has no NaN or infinity: a missing number is null, and an infinite one a string."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def require_writable(path: Path) -> None:
    """Fail before the work, not after it."""
    if path.is_dir():
        raise InputError(f"can't write {path}: it is a folder. Name a file in it.")
    if not path.parent.is_dir():
        raise InputError(f"can't write {path}: the folder {path.parent} doesn't exist.")


def write(path: Path, text: str) -> None:
    try:
        if path.exists() and not path.is_file():  # a pipe or a device can't be replaced
            path.write_text(text, encoding="utf-8")
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"can't write {path}: {error.strerror or error}.") from None
