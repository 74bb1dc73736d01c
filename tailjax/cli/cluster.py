"""A command's work in batches: here, or on the Dask cluster that --scheduler names."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from tailjax._extras import require
from tailjax._types import Client
from tailjax.engine.job import Job
from tailjax.engine.running import in_batches
from tailjax.errors import InputError

T = TypeVar("T")


def batches(job: Job[T], options: Namespace) -> Iterator[T]:
    with connected(options) as client:
        yield from in_batches(job if client is None else replace(job, client=client))


@contextmanager
def connected(options: Namespace) -> Iterator[Client | None]:
    """The cluster's client, or None without --scheduler."""
    if options.scheduler is None:
        yield None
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
            yield client
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise InputError(
                f"the Dask cluster at {options.scheduler} failed: {error} See the logs of its "
                "scheduler and workers."
            ) from None
