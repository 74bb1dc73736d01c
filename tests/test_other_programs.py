"""The library inside other people's programs, with their settings, processes and terminals."""

import inspect
import io
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest

import tailjax
from tailjax import _process, acer, auto, backtests, caviar, ewma, hill, historical, joint, kernel
from tailjax.cli.main import expanded, main
from tailjax.numerics.compiler import xla

LOSSES = 0.01 * np.random.default_rng(5).standard_t(4, 300)


@contextmanager
def for_all_threads(**settings):
    before = {name: getattr(jax.config, name) for name in settings}
    try:
        for name, value in settings.items():
            jax.config.update(name, value)
        yield
    finally:
        for name, value in before.items():
            jax.config.update(name, value)


GUARDS = {"jax_debug_nans": True, "jax_debug_infs": True, "jax_transfer_guard": "disallow"}
CALLS = {
    "a function": lambda _: ewma.forecast(LOSSES, 0.05, train=200).var,
    "a method": lambda fit: fit.value_at_risk(0.05),
    "a verb": lambda _: tailjax.estimate(LOSSES, method="historical")["ES"],
}


@pytest.mark.parametrize("call", CALLS)
def test_jaxs_guards_change_no_result(call):
    fit = historical.fit(LOSSES)
    plain = np.asarray(CALLS[call](fit))
    with for_all_threads(**GUARDS):
        guarded = CALLS[call](fit)
    np.testing.assert_array_equal(guarded, plain)


def test_the_guards_still_watch_the_callers_own_code():
    ratio, ones, zeros = jax.jit(lambda x: x / x), jnp.ones(2, "float32"), jnp.zeros(2, "float32")

    def program():
        ratio(ones), ratio(ones)
        with jax.enable_x64(True):
            ewma.forecast(LOSSES, 0.05, train=200)
        with pytest.raises(jax.errors.JaxRuntimeError, match="transfer"):
            ratio(np.ones(2, "float32"))
        with pytest.raises(FloatingPointError):
            ratio(zeros)

    # On a new thread, since what JAX itself has traced can end the search on an old one.
    with for_all_threads(**GUARDS), ThreadPoolExecutor(1) as pool:
        pool.submit(program).result()


MODULES = [getattr(tailjax, name) for name in tailjax.__all__ if name != "plot"]
FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in filter(inspect.ismodule, MODULES)
    for name in module.__all__
    if not inspect.isclass(getattr(module, name))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_can_be_sent_to_another_process(name):
    assert pickle.loads(pickle.dumps(FUNCTIONS[name])) is FUNCTIONS[name]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_refuses_to_run_where_jax_would_hang(name, monkeypatch):
    """It fails for a function that lacks `@public`, which also lifts the guards."""
    monkeypatch.setattr(_process, "_forked_from_jax", True)
    with pytest.raises(RuntimeError, match="forked"):
        FUNCTIONS[name]()


def test_a_public_function_that_is_jitted_keeps_the_methods_of_jit():
    shapes = tailjax.paths.moment.eval_shape(LOSSES, j=2)
    assert shapes.shape == tailjax.paths.moment.lower(LOSSES, j=2).out_info.shape == LOSSES.shape


NOT_PURE = {"pooled.load", "pooled.save", "pooled.train", "streaming.load", "streaming.save"}
# These only build a model, which the fit then runs.
MODELS = {"caviar.adaptive": (10,), "caviar.lagged": (2,)}


@cache
def arguments_by_name():
    """For each argument that a pure function requires, a value. Only the arrays are traced."""
    market, fund = tailjax.example_fund()
    held = fund.arrays(market)
    series = """losses var shortfall others forecasts maxima excesses relative_excesses path levels
        rates weights responses regressors x z"""
    numbers = """evi rho beta c location scale df alpha lowest y at level strike expiry volatility
        coupon maturity loss"""
    return {
        **dict.fromkeys(series.split(), LOSSES),
        **dict.fromkeys(numbers.split(), np.array(0.5)),
        "p": 0.05,
        "k": 30,
        "j": 2,
        "days": 2,
        "shape": (3,),
        "key": jax.random.key(0),
        "scores": LOSSES,
        "returns": LOSSES.reshape(-1, 3),
        "params": np.ones(5),
        "instruments": held.instruments,
        "quantities": held.quantities,
        "moves": held.moves,
        "bandwidths": np.ones(1),
        "function": lambda params: jnp.sum((LOSSES - params) ** 2),
        "start": np.array(0.5),
        "tail": lambda p: p**-0.5,
        "state": tailjax.pooled.start(),
    }


OTHER_ARGUMENTS = {
    "backtests.model_confidence_set": {"scores": LOSSES.reshape(-1, 3)},
    "kernel.cdf": {"bandwidths": np.ones(2)},
}


@pytest.mark.parametrize("name", sorted({x.removeprefix("tailjax.") for x in FUNCTIONS} - NOT_PURE))
def test_a_pure_function_lowers_for_cuda(name):
    """It needs no GPU. `jax.export` also refuses a callback, and any call that only a CPU has."""
    function, extra = FUNCTIONS[f"tailjax.{name}"], OTHER_ARGUMENTS.get(name, {})
    if name in MODELS:
        function = partial(caviar.fit, model=function(*MODELS[name]))
    known = arguments_by_name() | extra
    arguments = {
        x.name: known[x.name]
        for x in inspect.signature(function).parameters.values()
        if x.default is x.empty and x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)
    }
    traced = {x: y for x, y in arguments.items() if hasattr(jax.tree.leaves(y)[0], "shape")}

    def with_its_risks(traced):
        result = function(**arguments | traced)
        methods = [getattr(result, x, None) for x in ("value_at_risk", "expected_shortfall")]
        return jax.tree.leaves([result, *(x(0.01) for x in methods if callable(x))])

    program = jax.export.export(jax.jit(with_its_risks), platforms=["cuda"])(traced)
    assert program.out_avals
    assert "lapack" not in program.mlir_module()


def stored(function, *arguments):
    pytest.importorskip("flatbuffers")
    return jax.export.deserialize(jax.export.export(jax.jit(function))(*arguments).serialize())


@pytest.mark.parametrize(
    "function",
    [
        acer.fit,
        auto.fit,
        hill.fit,
        partial(caviar.fit, p=0.05),
        partial(kernel.fit, p=0.05),
        partial(ewma.forecast, p=0.05),
        partial(joint.risk, p=0.05),
        lambda x: backtests.kupiec(x, 0 * x + 0.02, 0.05),
    ],
    ids=["acer", "auto", "hill", "caviar", "kernel", "forecast", "joint", "verdict"],
)
def test_results_can_be_the_arguments_of_a_stored_program(function):
    result = jax.eval_shape(function, LOSSES)
    assert stored(lambda x: x, result).out_tree == jax.tree.structure(result)


def test_a_stored_program_gives_a_fit_that_answers():
    again = stored(historical.fit, LOSSES).call(LOSSES)
    assert again.value_at_risk(0.05) == historical.fit(LOSSES).value_at_risk(0.05)


def test_a_fit_that_holds_the_users_code_says_why_it_cant_be_stored():
    fit = jax.eval_shape(partial(acer.fit, optimizer=optax.adam(0.1)), LOSSES)
    with pytest.raises(tailjax.InputError, match="can't be stored"):
        stored(lambda x: x, fit)


@pytest.mark.skipif(sys.platform != "linux", reason="no other system forks by default")
def test_a_forked_worker_works_before_jax_has_started_and_says_what_to_do_after():
    code = """if True:
        import multiprocessing, numpy as np
        from tailjax import estimate
        def job():
            return estimate(np.arange(100.0), 0.1, "historical", kind="losses").VaR[0]
        for _ in range(2):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                try:
                    print(pool.apply_async(job).get(100))
                except RuntimeError as error:
                    print(error)
            import jax; jax.devices()
    """
    first, second = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert first == "89.1"
    assert 'get_context("spawn")' in second


def test_the_one_kernel_hint_has_a_switch(monkeypatch):
    def program():
        negated = jax.jit(lambda x: xla.as_one_kernel(lambda: jax.lax.map(jnp.negative, x)))
        return negated.lower(LOSSES).as_text()

    assert "xla_cpu_small_call" in program()
    monkeypatch.setattr(xla, "ONE_KERNEL", False)
    assert "xla_cpu_small_call" not in program()
    code = "from tailjax._process import ONE_KERNEL; assert not ONE_KERNEL"
    settings = os.environ | {"TAILJAX_NO_ONE_KERNEL": "1"}
    subprocess.run([sys.executable, "-c", code], env=settings, check=True)


@pytest.mark.parametrize(
    ("terminal", "encoding", "polish"),
    [(True, "cp1252", r"\u0141\u0105ka"), (False, "utf-8", "Łąka")],
)
def test_a_terminal_keeps_its_code_page_and_a_pipe_gets_utf8(
    tmp_path, monkeypatch, terminal, encoding, polish
):
    pd.DataFrame({"Łąka": LOSSES, "Crème": -LOSSES}).to_csv(path := tmp_path / "x.csv", index=False)
    screen = type("Screen", (io.BytesIO,), {"isatty": lambda _: terminal})()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(screen, "cp1252"))
    assert main(["estimate", str(path), "--kind", "returns", "--method", "historical"]) == 0
    lines = screen.getvalue().decode(encoding).splitlines()[1:]
    assert [x.split()[0] for x in lines] == [polish, "Crème"]
    assert len({x.index("historical") for x in lines}) == 1


def test_wildcards_are_expanded_for_the_shells_that_dont(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.csv", "a.csv", "c.txt"):
        Path(name).touch()
    assert expanded(["estimate", "*.csv", "*.xlsx"]) == ["estimate", "a.csv", "b.csv", "*.xlsx"]
