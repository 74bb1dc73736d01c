"""`tailjax example`."""

from argparse import Namespace
from pathlib import Path

from tailjax.errors import InputError
from tailjax.files.output.write import write
from tailjax.portfolio.example import contents


def run(options: Namespace) -> None:
    folder: Path = options.folder
    files = {folder / name: text for name, text in contents().items()}
    try:
        if taken := [x for x, text in files.items() if x.exists() and x.read_bytes() != text]:
            raise InputError(f"{taken[0]} exists, and would be lost. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"can't write to {folder}: {error.strerror}.") from None
    for path, text in files.items():
        write(path, [text])
        print(path)
