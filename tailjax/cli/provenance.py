"""What a run was: the version, the options, and each input's checksum."""

from argparse import Namespace
from hashlib import file_digest
from pathlib import Path
from typing import TypedDict

from tailjax.cli.flags.options import input_files, program_files
from tailjax.cli.parser import installed_version
from tailjax.files.formats.source import located


class Run(TypedDict):
    version: str
    options: dict[str, object]
    sha256: dict[str, str]


def of_run(options: Namespace) -> Run:
    """Files go by their bare names. A pipe can't be read twice, and has no checksum."""

    def plain(value: object) -> object:
        if isinstance(value, list | tuple):
            return [plain(x) for x in value]
        if isinstance(value, str) and (".py:" in value or value.endswith(".json")):
            value = Path(value)
        return value.name if isinstance(value, Path) else value

    sums: dict[str, str] = {}
    paths = [*input_files(options), *map(Path, program_files(options))]
    for path in dict.fromkeys(map(located, paths)):
        if path.is_file():
            with path.open("rb") as file:
                name = f"{path.parent.name}/{path.name}" if path.name in sums else path.name
                sums[name] = file_digest(file, "sha256").hexdigest()
    given = {
        name: plain(x)
        for name, x in vars(options).items()
        if x is not None and x != [] and x is not False
    }
    return Run(version=installed_version(), options=given, sha256=sums)
