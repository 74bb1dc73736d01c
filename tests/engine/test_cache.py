import functools
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tailjax import _cache as cache
from tailjax import _compiling as compiling
from tailjax import _cores, _process
from tailjax import _progress as progress
from tailjax.caviar import adaptive
from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tailjax.verbs.forecasts.method import Method, configured


@pytest.fixture
def power(tmp_path, monkeypatch):
    """3 ** n as a new process would work it out, and whether that had to compile."""

    def power(n):
        traces = []

        @compiling.tuned(0)
        def kernel(n, x):
            traces.append(n)
            return x ** (n() if callable(n) else n)

        return float(kernel(n, np.float64(3))), bool(traces)

    monkeypatch.setattr(cache, "_folder", lambda: tmp_path)
    monkeypatch.delenv("TAILJAX_NO_CACHE", raising=False)
    folder = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    yield power
    jax.config.update("jax_compilation_cache_dir", folder)


def two():
    return 2


def test_the_users_code_is_never_kept_and_nothing_is_while_it_is_off(power, tmp_path):
    assert [power(two), power(partial(two))] == [(9, True)] * 2
    with cache.only_if(False):
        assert [power(2), power(2)] == [(9, True)] * 2
    assert not list(tmp_path.iterdir())
    assert [power(2), power(2)] == [(9, True), (9, False)]


def test_the_users_variable_turns_it_off_and_is_never_written(power, tmp_path, monkeypatch):
    with cache.only_if(False):
        assert "TAILJAX_NO_CACHE" not in os.environ
    monkeypatch.setenv("TAILJAX_NO_CACHE", "1")
    with cache.only_if(True):
        assert not jax.config.jax_enable_compilation_cache
    assert [power(2), power(2)] == [(9, True)] * 2
    assert not list(tmp_path.iterdir())


def test_a_second_process_compiles_nothing_on_the_callers_device_of_two(tmp_path):
    code = """if True:
        import jax, numpy as np, tailjax
        from tailjax import _compiling as compiling
        from tailjax.engine import padding, threads
        compiled = []
        jax.monitoring.register_event_duration_secs_listener(lambda x, *_, **__: compiled.append(x))
        inverse = compiling.tuned()(lambda x: jax.numpy.linalg.inv(x))
        def work(chunk):
            result = inverse(2 * np.eye(3))
            return np.array([result.device.id, np.asarray(result)[0, 0]])
        before = dict(jax.config.values)
        with jax.default_device(jax.devices()[1]):
            print(threads.Threads().over(work, 1, padding.Shape(1, 1), ""))
            print(tailjax.estimate(np.arange(100.0), 0.1, "historical", kind="losses").VaR[0])
        print(before == jax.config.values, any("backend_compile" in x for x in compiled))
    """
    settings = {name: x for name, x in os.environ.items() if "CACHE" not in name}
    settings |= {"XDG_CACHE_HOME": str(tmp_path), "JAX_NUM_CPU_DEVICES": "2"}
    for compiles in (True, False):
        out = subprocess.check_output([sys.executable, "-c", code], env=settings, text=True)
        assert out.splitlines() == ["[1.  0.5]", "89.1", f"True {compiles}"]


def test_a_terminal_is_told_once_of_a_long_compile(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_TOLD", threading.Event())
    for watched, lines in ((False, 0), (True, 1), (True, 0)):
        monkeypatch.setattr(progress, "_is_watched", lambda watched=watched: watched)
        with progress.compiling_notice():
            for timer in threading.enumerate():
                if isinstance(timer, threading.Timer):
                    timer.join()
        assert capsys.readouterr().err.count("compiling") == lines


def test_a_program_is_found_by_its_static_arguments_and_by_no_other_name(power, tmp_path):
    assert [power(n) for n in (2, 3, 2, 3)] == [(9, True), (27, True), (9, False), (27, False)]
    first, second = tmp_path.iterdir()
    bodies = first.read_bytes(), second.read_bytes()
    first.write_bytes(bodies[1]), second.write_bytes(bodies[0])
    assert [power(2), power(3)] == [(9, True), (27, True)]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="files have no numbered owner")
def test_another_users_entry_is_not_run(power, monkeypatch):
    power(2)
    other = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: other)
    assert power(2) == (9, True)


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="files have no such permissions")
@pytest.mark.parametrize("bit", [0o020, 0o002])
def test_an_entry_that_others_could_write_is_not_run(power, tmp_path, bit):
    power(2)
    for path in (*tmp_path.iterdir(), tmp_path):
        assert power(2) == (9, False)
        path.chmod(path.stat().st_mode | bit)
        assert power(2) == (9, True)


@pytest.mark.parametrize("used_before", [False, True])
def test_nothing_is_kept_after_an_upgrade_under_a_running_process(
    power, tmp_path, tmp_path_factory, monkeypatch, used_before
):
    (module := tmp_path_factory.mktemp("package") / "module.py").write_text("old")
    monkeypatch.setattr(_process, "__file__", str(module))
    monkeypatch.setattr(_process, "_IMPORTED", _process._on_disk())
    monkeypatch.setattr(cache, "_circumstances", functools.cache(cache._circumstances.__wrapped__))
    if used_before:
        power(3)
    module.write_text("newer")
    assert [power(2), power(2)] == [(9, True)] * 2
    assert len(list(tmp_path.iterdir())) == used_before


def test_the_entry_used_longest_ago_goes_first(power, tmp_path, monkeypatch):
    power(2), power(3)
    for entry in tmp_path.iterdir():
        os.utime(entry, (1, 1))
    monkeypatch.setattr(cache, "_MOST_BYTES", 2.5 * entry.stat().st_size)
    assert [power(n)[1] for n in (2, 4, 2, 4, 3)] == [False, True, False, False, True]


def blas_threads():
    return np.array([x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"])


@pytest.fixture
def two_blas_threads():
    _cores._libraries.cache_clear()  # other tests load SciPy, which has a BLAS of its own
    with threadpool_limits(2, "blas"):
        if set(blas_threads()) != {2}:
            pytest.skip("this BLAS has no threads that threadpoolctl can set")
        yield


def test_the_callers_blas_threads_are_as_they_were(two_blas_threads):
    def work(chunk):
        inner = Threads().over(lambda _: blas_threads(), 2, Shape(1, 1), "")
        return np.append(inner, blas_threads()) * compiling.tuned()(lambda: 1)()

    assert set(Threads().over(work, 4, Shape(1, 1), "").tolist()) == {1}
    assert set(blas_threads()) == {2}


def test_jobs_that_overlap_leave_blas_free_for_any_thread():
    def limited():
        with threadpool_limits(1, "blas"):
            return set(blas_threads())

    before, jobs = list(blas_threads()), [_cores.blas_on_one_thread() for _ in range(2)]
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for pool, job in zip((one, other), jobs, strict=True):
            pool.submit(job.__enter__).result()
        for pool, job in zip((one, other), jobs, strict=True):
            pool.submit(job.__exit__, None, None, None).result()
        assert list(blas_threads()) == before
        assert limited() == ({1} if before else set())


def test_an_option_that_the_compiler_refuses_is_dropped(power, monkeypatch):
    monkeypatch.setattr(compiling, "_OPTIONS", {"xla_no_such_option": True})
    assert power(2) == (9, True)


def test_every_method_and_option_has_a_name_of_its_own():
    choices = [configured(Method(method)) for method in FORECASTERS if method != "auto"]
    choices += [
        configured(Method("caviar", model=x)) for x in ("adaptive", adaptive(3), "ar_tgarch")
    ]
    assert len({pickle.dumps(choice.program) for choice in choices}) == len(choices)
