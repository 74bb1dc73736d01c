"""The command as its own process: the compilation cache, and an interrupt."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def start(tmp_path, rng):
    pd.DataFrame(rng.normal(size=(300, 2)), columns=["a", "b"]).to_csv(
        tmp_path / "r.csv", index=False
    )
    settings = {k: v for k, v in os.environ.items() if "CACHE" not in k}

    # A shell's background job ignores SIGINT. Children inherit that, but not a handler.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*more, cache="cache"):
        line = "-m tailjax estimate r.csv --kind returns --method historical".split()  # noqa: SIM905
        return subprocess.Popen(
            [sys.executable, *line, *more],
            cwd=tmp_path,
            env=settings | {"XDG_CACHE_HOME": str(tmp_path / cache)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    yield start
    signal.signal(signal.SIGINT, before)


def test_the_cache_can_be_off_corrupt_or_unwritable_without_harm(start, tmp_path):
    expected = start("--no-cache").communicate()
    assert expected[0].count("ok") == 2
    assert not (tmp_path / "cache").exists()
    assert start().communicate() == expected
    entries = list(tmp_path.glob("cache/tailjax/*.program"))
    assert entries
    for entry in entries:
        entry.write_bytes(b"junk")
    assert start().communicate() == expected
    assert b"junk" not in [entry.read_bytes() for entry in tmp_path.glob("cache/tailjax/*")]
    assert start().communicate() == expected
    # Another question gets its own program, and another p the same one.
    assert start("-p", "0.1").communicate() == start("-p", "0.1", "--no-cache").communicate()
    assert len(list(tmp_path.glob("cache/tailjax/*"))) == len(entries)
    assert start("--horizon", "100").communicate()[0].count("return_level") == 1
    assert len(list(tmp_path.glob("cache/tailjax/*"))) > len(entries)
    assert start(cache="r.csv").communicate() == expected


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_file(start, tmp_path, stop):
    weights = pd.DataFrame(np.ones((300_000, 2)), columns=["a", "b"])
    weights.to_csv(tmp_path / "w.csv", index_label="portfolio")
    process = start("--weights", "w.csv", "-o", "out.csv")
    # Once a draft has rows in it, results are being written as they come.
    while process.poll() is None and not any(x.stat().st_size for x in tmp_path.glob(".out*")):
        time.sleep(0.02)
    process.send_signal(stop)
    assert process.communicate()[1].endswith("interrupted\n")
    assert process.returncode == 130
    assert not list(tmp_path.glob("*out*"))
