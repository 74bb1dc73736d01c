"""A container's CPU quota, from control groups that are laid out in a folder."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tailjax import _cores
from tailjax.engine.padding import Shape
from tailjax.engine.running import keeping_diagnostics
from tailjax.engine.threads import Threads


@pytest.fixture
def confine(tmp_path, monkeypatch):
    """Puts the process in a group, on a machine of 64 cores. `quotas` are in cores, by folder."""

    def lay_out(version, group, quotas, root="/"):
        for name, quota in quotas.items():
            (folder := tmp_path / "mount" / name).mkdir(parents=True, exist_ok=True)
            if version == 2:
                (folder / "cpu.max").write_text(f"{int(quota * 50_000) or 'max'} 50000\n")
            else:
                (folder / "cpu.cfs_quota_us").write_text(f"{int(quota * 50_000) or -1}\n")
                (folder / "cpu.cfs_period_us").write_text("50000\n")
        line, kind = ("0:", "cgroup2") if version == 2 else ("3:cpu,cpuacct", "cgroup")
        (tmp_path / "cgroup").write_text(f"{line}:{group}\n2:cpuset:/other\n")
        (tmp_path / "mountinfo").write_text(
            "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"30 20 0:26 {root} {tmp_path}/mount rw shared:4 - {kind} {kind} rw\n"
        )

    monkeypatch.setattr(_cores, "_PROCESS", tmp_path)
    monkeypatch.setattr(_cores, "_allowed_cores", lambda: 64)
    return lay_out


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("group", "root", "quotas", "cores"),
    [
        ("/", "/", {"": 4}, 4),
        ("/", "/", {"": 0}, 64),
        ("/", "/", {"": 100}, 64),
        ("/", "/", {"": 2.5}, 2),
        ("/", "/", {"": 0.2}, 1),
        ("/pod/job", "/", {"pod": 3, "pod/job": 8, "other": 1}, 3),
        ("/pod/job", "/", {"pod": 0, "pod/job": 8}, 8),
        ("/docker/a/job", "/docker/a", {"": 6, "job": 5}, 5),
        ("/", "/docker/a", {"": 6}, 6),
    ],
)
def test_the_cores_are_the_least_quota_above_the_process(
    confine, version, group, root, quotas, cores
):
    confine(version, group, quotas, root)
    assert _cores.cores() == cores


def test_without_control_groups_all_cores_count(confine):
    assert _cores.cores() == 64


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_a_call_keeps_its_threads_and_blas_to_the_quota_and_then_restores_blas(confine):
    confine(2, "/", {"": 2})
    workers = set()

    def work(chunk):
        workers.add(threading.get_ident())
        time.sleep(0.005)  # so that a pool with more threads would start them
        return np.zeros(1)

    @keeping_diagnostics
    def call():
        before = blas_threads()
        Threads().over(work, 8, Shape(1, 1), "series")
        assert before == blas_threads() == {1}
        return lambda: None

    pytest.importorskip("scipy.linalg")
    with threadpool_limits(3, "blas"):
        call()
        assert blas_threads() == {3}
    assert len(workers) <= 2


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the threads' names from /proc")
def test_xlas_pool_takes_the_size_that_the_command_gives_it(confine, monkeypatch):
    confine(2, "/", {"": 5})
    monkeypatch.setattr(os, "environ", {x: y for x, y in os.environ.items() if "NPROC" not in x})
    _cores.keep_xla_to_quota()
    code = """if True:
        import jax, pathlib
        jax.numpy.ones(1).block_until_ready()
        print(*(x.read_text() for x in pathlib.Path("/proc/self/task").glob("*/comm")))
    """
    names = subprocess.check_output([sys.executable, "-c", code], env=os.environ, text=True)
    assert names.count("XLAEigen") == 5
