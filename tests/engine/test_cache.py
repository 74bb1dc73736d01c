import os
import pickle
from contextvars import ContextVar

import numpy as np
import pytest

from tailjax.caviar import adaptive
from tailjax.engine import cache, compiling
from tailjax.tables.forecasters import FORECASTERS, select


@pytest.fixture
def power(tmp_path, monkeypatch):
    """3 ** n as a new process would work it out, and whether that had to compile."""

    def power(n):
        traces = []

        @compiling.tuned(0)
        def kernel(n, x):
            traces.append(n)
            return x**n

        monkeypatch.setattr(compiling, "STORE", ContextVar(""))
        compiling.STORE.set(cache.Programs(tmp_path))
        return float(kernel(n, np.float64(3))), bool(traces)

    return power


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


def test_the_entry_used_longest_ago_goes_first(power, tmp_path, monkeypatch):
    power(2), power(3)
    for entry in tmp_path.iterdir():
        os.utime(entry, (1, 1))
    monkeypatch.setattr(cache, "_MOST_BYTES", 2.5 * entry.stat().st_size)
    assert [power(n)[1] for n in (2, 4, 2, 4, 3)] == [False, True, False, False, True]


def test_an_option_that_the_compiler_refuses_is_dropped(power, monkeypatch):
    monkeypatch.setattr(compiling, "_OPTIONS", {"xla_no_such_option": True})
    assert power(2) == (9, True)
    monkeypatch.setattr(compiling, "STORE", ContextVar("", default=None))
    compiling._OPTIONS["xla_no_such_option"] = True
    assert compiling.tuned()(lambda x: x + 1)(1) == 2


def test_every_method_and_option_has_a_name_of_its_own():
    choices = [select(method, {}) for method in FORECASTERS if method != "auto"]
    choices += [select("caviar", {"model": x}) for x in ("adaptive", adaptive(3), "ar_tgarch")]
    assert len({pickle.dumps(choice.program) for choice in choices}) == len(choices)
