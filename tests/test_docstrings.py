"""Each public function has an example, and `nox -s docs` runs them all."""

import doctest
import inspect
import os

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import tailjax


def public(module):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value)
        elif not inspect.isclass(value) or name in ("Market", "Portfolio"):
            yield f"{module.__name__}.{name}", value


PUBLIC = dict(public(tailjax))


def test_each_public_function_has_an_example():
    assert [name for name, x in PUBLIC.items() if ">>> " not in (x.__doc__ or "")] == []


@pytest.mark.skipif("TAILJAX_EXHAUSTIVE" not in os.environ, reason="slow; run `nox -s docs`")
@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch, as_a_reader):
    monkeypatch.chdir(tmp_path)
    known = {"jax": jax, "jnp": jnp, "np": np, "pd": pd, "tailjax": tailjax}
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, known, name, None, 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    result = doctest.DocTestRunner(optionflags=flags).run(example)
    plt.close("all")
    assert result.failed == 0 < result.attempted
