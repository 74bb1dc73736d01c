"""The command's methods: ours by their names, and the user's own as FILE.py:NAME."""

import runpy
from argparse import Namespace
from pathlib import Path
from typing import Any

from tailjax.cli.reading import read_forecasts
from tailjax.errors import InputError
from tailjax.pretrained import weights

_KEYWORDS = ("smoother", "bandwidth", "moderate", "tail_share", "train", "refit", "window")


def resolved(text: str) -> Any:
    """What FILE.py:NAME stands for, or the network in FILE.json. Any other text as it is."""
    file, _, name = text.rpartition(":")
    if text.endswith(".json"):
        return weights.load(text)
    if not file.endswith(".py"):
        return text
    if not Path(file).is_file():
        raise InputError(f"there is no file {file}, to take the method {name} from.")
    try:
        names = runpy.run_path(file, run_name=Path(file).stem)
    except Exception as error:
        raise InputError(f"{file} fails when run: {type(error).__name__}: {error}") from None
    if name not in names:
        raise InputError(f"{file} defines no {name!r}. Write {file}:NAME with one of its names.")
    return names[name]


def labelled(texts: list[str]) -> dict[str, Any]:
    return {text.rpartition(".py:")[2]: resolved(text) for text in texts}


def forecasting(options: Namespace) -> dict[str, Any]:
    """Those of the forecasting options that were given, as keywords of `forecast` or `compare`."""
    given = {name: vars(options)[name] for name in _KEYWORDS}
    if isinstance(options.method, list):
        given["methods"] = labelled(options.method)
    else:
        given["method"] = options.method and resolved(options.method)
    given["model"] = options.model and resolved(options.model)
    if options.regressors is not None:
        given["regressors"] = read_forecasts(options.regressors, options)
    return {name: value for name, value in given.items() if value is not None}
