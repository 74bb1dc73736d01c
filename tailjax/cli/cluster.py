"""A command's work in batches: here, or on the Dask cluster that --scheduler names."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from tailjax._extras import require
from tailjax.errors import InputError
from tailjax.tables.batches import in_batches

T = TypeVar("T")


def batches(
    function: Callable[..., T], arguments: dict[str, Any], what: str, options: Namespace
) -> Iterator[T]:
    if options.scheduler is None:
        yield from in_batches(function, arguments, what)
        return
    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(options.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {options.scheduler} ({error}). Start one, or drop "
            "--scheduler."
        ) from None
    with client:
        try:
            yield from in_batches(function, arguments | {"client": client}, what)
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise InputError(
                f"the Dask cluster at {options.scheduler} failed: {error} See the logs of its "
                "scheduler and workers."
            ) from None
