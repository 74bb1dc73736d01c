import atexit
import os
import shutil
import tempfile
from pathlib import Path

import jax
import numpy as np
import pytest

# The suite's time is mostly compiling, which these options shorten. Newer versions lack the first.
if jax.__version_info__ < (0, 11):
    os.environ.setdefault(
        "XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=0"
    )
# The processes of one run share what they compile, and so do those that the tests start.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    os.environ["JAX_COMPILATION_CACHE_DIR"] = tempfile.mkdtemp(prefix="tailjax-tests-")
    atexit.register(shutil.rmtree, os.environ["JAX_COMPILATION_CACHE_DIR"], ignore_errors=True)
jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")


def pytest_collection_modifyitems(items):
    """Skip the tests that slow.txt lists, unless all are asked for."""
    if os.environ.get("TAILJAX_EXHAUSTIVE"):
        return
    slow = set(Path(__file__).with_name("slow.txt").read_text("utf-8").splitlines())
    for item in (x for x in items if x.nodeid.removeprefix("tests/") in slow):
        item.add_marker(pytest.mark.skip(reason="slow to compile; set TAILJAX_EXHAUSTIVE=1"))


@pytest.fixture(autouse=True)
def float64():
    """For this thread only, so the table layer's threads have to ask for it themselves."""
    with jax.enable_x64(True):
        yield


@pytest.fixture
def as_a_reader(float64):
    """JAX's settings as a reader of the docs has them."""
    with (
        jax.enable_x64(False),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
    ):
        yield


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("TAILJAX_REFERENCE_DATA")
    if not folder:
        pytest.skip("TAILJAX_REFERENCE_DATA is unset; that data is not ours to distribute")
    return Path(folder)


@pytest.fixture(scope="session")
def stocks():
    """The last 2,500 simple returns of 20 US stocks."""
    from skfolio.datasets import load_sp500_dataset

    return load_sp500_dataset().pct_change().iloc[-2500:]


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def compilations():
    """A list that grows by one with each compilation."""
    seen = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(duration)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
