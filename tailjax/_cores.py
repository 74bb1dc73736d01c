"""How many threads are worth starting: ours, BLAS's and XLA's."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from threading import Lock

from threadpoolctl import ThreadpoolController

_PROCESS = Path("/proc/self")
_LIMITING = Lock()


def cores() -> int:
    """How many cores this process can keep busy: those it may run on, or its CPU quota if less."""
    return _binding_quota() or _allowed_cores()


def _allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _binding_quota() -> int | None:
    quota = _quota(_PROCESS)
    return quota if quota is not None and quota < _allowed_cores() else None


@cache
def _quota(process: Path) -> int | None:
    """The least CPU quota of a process's control groups, in whole cores. None if it has none."""
    quotas = []
    with suppress(OSError, ValueError):  # only Linux has control groups
        for folder in _control_groups(process):
            with suppress(OSError, ValueError):  # it has no such file, or the quota "max"
                quotas.append(_quota_of(folder))
    return min((max(math.floor(x), 1) for x in quotas if x > 0), default=None)


def _quota_of(folder: Path) -> float:
    """One control group's quota in cores, from the files of version 2 or else of version 1."""
    if (folder / "cpu.max").exists():
        time, period = (folder / "cpu.max").read_text().split()
    else:
        time, period = ((folder / f"cpu.cfs_{x}_us").read_text() for x in ("quota", "period"))
    return int(time) / int(period)


def _control_groups(process: Path) -> Iterator[Path]:
    """The folders of the process's groups for the CPU, and of all visible groups above those."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, filesystem = line.partition(" - ")
        if path := groups.get(filesystem.partition(" ")[0]):
            # A container may have only its own part of the tree mounted.
            root, folder = mount.split()[3:5]
            inside = path.relative_to(root) if path.is_relative_to(root) else Path()
            yield from (folder / x for x in (inside, *inside.parents))


def keep_xla_to_quota() -> None:
    """Size XLA's pools by the quota. It holds for the whole process, and only before JAX starts."""
    if (quota := _binding_quota()) and "NPROC" not in os.environ:
        os.environ.setdefault("PJRT_NPROC", str(quota))


def blas_within_quota() -> AbstractContextManager[None]:
    """One thread for BLAS under a quota. It knows of none, and would start one for each core."""
    return nullcontext() if _binding_quota() is None else lapack_on_one_thread()


def lapack_on_one_thread() -> AbstractContextManager[None]:
    """`blas_on_one_thread`, for SciPy's BLAS too, which JAX would load later and with no limit."""
    import_module("scipy.linalg")
    return blas_on_one_thread()


@contextmanager
def blas_on_one_thread() -> Iterator[None]:
    """Our threads fill the cores, and BLAS's own would spin beside them after each product.

    The limit is the whole process's, and threadpoolctl lets only the thread that set it lift it. So
    of jobs that overlap only the first sets it, and none touches a limit of 1 that another has set.
    """
    if not _LIMITING.acquire(blocking=False):
        yield
        return
    try:
        blas = _libraries("scipy.linalg" in sys.modules).select(user_api="blas")
        threaded = [x["filepath"] for x in blas.info() if x["num_threads"] != 1]
        with blas.select(filepath=threaded).limit(limits=1):
            yield
    finally:
        _LIMITING.release()


@cache
def _libraries(has_scipy: bool) -> ThreadpoolController:
    """The loaded libraries. Looking for them is slow, so it is done again only for SciPy's."""
    return ThreadpoolController()
