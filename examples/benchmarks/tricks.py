"""What each trick is worth: a job's time with the trick taken out, over its time with it.

tricks [NAME ...]. The two run in processes of their own, with no cache on disk, and take turns.
"""

import tempfile

from examples.benchmarks.against import JOBS, NEW_PROCESSES, ROOT, gain, warm
from examples.benchmarks.common import portfolios

OPENING = """
import os
os.environ["TAILJAX_NO_CACHE"] = "1"
from contextlib import nullcontext
from importlib import import_module
def put(path, value):
    module, _, name = path.partition(":")
    *owners, name = name.split(".")
    place = import_module(f"tailjax.{module}")
    for owner in owners:
        place = getattr(place, owner)
    assert hasattr(place, name), path
    setattr(place, name, value)
"""
PURE = """
import jax
jax.config.update("jax_enable_x64", True)
from tailjax import pooled
table, dates = jax.device_put(-returns.to_numpy()), pooled.Inputs(returns.index)
"""
FITS = """
import jax
x = rng.standard_t(4, (1024, 2500)).astype("float32")
f = jax.jit(jax.vmap(lambda x: tailjax.{}))
"""
DAILY = "tailjax.forecast(returns, train=2000, weights=some)"
JOBS = JOBS | {
    "daily": ("", DAILY),
    "backtest": (f"f = {DAILY}", "tailjax.backtest(returns, f.VaR, 0.01, f.ES, weights=some)"),
    "undated": ("returns = returns.to_numpy()", DAILY),
    "garch": ("", "tailjax.forecast(returns, method='garch', train=2000, weights=some)"),
    "auto": ("", "tailjax.estimate(returns, weights=some)"),
    "small": ("", "tailjax.estimate(returns.iloc[:, :2], method='gpd')"),
    "gradient": (
        PURE + "f = jax.jit(jax.grad(lambda w: "
        "pooled.forecast(table @ w, 0.01, inputs=dates, last=1).var[0]))",
        "f(some[0]).block_until_ready()",
    ),
    **{
        f"{name}_fits": (FITS.format(f"{name}.fit(x{p})"), "jax.block_until_ready(f(x))")
        for name, p in (("hill", ""), ("acer", ""), ("caviar", ", 0.01"))
    },
    "trades": (JOBS["traded"][0], "tailjax.estimate(prices, **how)"),
    "monthly": (
        JOBS["traded"][0] + "how['weights'] = shares.loc[:127]",
        "tailjax.forecast(prices, train=250, **how)",
    ),
}
XLA, SHAPE = "numerics.compiler.xla", "engine.padding:Shape"
SERIAL = "numerics.compiler.serial"
AS_UNDER_VMAP = f"put('{SERIAL}:_can_wait', lambda *_: False)"
WARM, FIRST = "warm", "first call"
PLAIN_LOG_AND_EXP = """
import jax.numpy as jnp
for name, plain in ("log", jnp.log), ("exp", jnp.exp), ("log1p_of_fraction", jnp.log1p):
    put(f"numerics.compiler.elementary:{name}", plain)
"""
# Each has its job, which of its times counts, and the code that takes the trick out.
TRICKS = {
    "one_kernel": ("daily", WARM, "os.environ['TAILJAX_NO_ONE_KERNEL'] = '1'"),
    **{
        f"elementary_{job}": (job, WARM, PLAIN_LOG_AND_EXP)
        for job in ("ppd", "garch", "acer", "reduced_bias", "auto", "blend", "undated")
    },
    "one_by_one": ("acer_fits", WARM, AS_UNDER_VMAP),
    "one_by_one_first": ("acer_fits", FIRST, AS_UNDER_VMAP),
    "in_chunks": ("caviar_fits", WARM, f"put('{SERIAL}:_CHUNK', 10**6)"),
    "reductions": ("caviar_fits", FIRST, "put('numerics.compiler.rewriting:_SHORT', 4000)"),
    "network": ("hill_fits", WARM, "put('numerics.compiler.sorting:LONGEST', 0)"),
    "stored": ("blend", WARM, f"put('{XLA}:stored', lambda x: x)"),
    "sum_in_turn": (
        "auto",
        WARM,
        "import jax\n"
        "r = import_module('tailjax.tails.auto.regression')\n"
        "def one(each, place, varied):\n"
        "    curve = r._fitted(total := r._over(each, place), varied)\n"
        "    return curve, r._misfits(curve, total)\n"
        "r._candidates = lambda x, y: jax.vmap(one, (None, 0, 0))(x, jax.numpy.arange(y.size), y)",
    ),
    "adjoint": (
        "gradient",
        WARM,
        "a = import_module('tailjax.numerics.compiler.adjoint'); a._reversible = a.scan",
    ),
    "side_by_side": (
        "ewma",
        WARM,
        "rows = import_module('tailjax.verbs.forecasts.forecasters').FORECASTERS\n"
        "rows['ewma'] = rows['ewma']._replace(side_by_side=False)",
    ),
    "float32": ("daily", WARM, "put('verbs.forecasts.forecast:_IN_FLOAT32', 1e9)"),
    "wider": ("tomorrow", WARM, f"put('{SHAPE}.wider', lambda shape: shape)"),
    "aligned": (
        "monthly",
        WARM,
        "put('verbs.forecasts.runs:Runs.can_be_aligned', lambda _: False)",
    ),
    "weights_as_traded": (
        "trades",
        WARM,
        "put('portfolio.history:_has_plain_weights', lambda book: False)",
    ),
    "compiled_dq": ("backtest", WARM, "put('verbs.backtests.many_series:LEAST_SERIES', 1e9)"),
    "malloc": ("ewma", WARM, "put('engine.threads:_KEPT_BY_MALLOC', 0)"),
    "blas": ("auto", WARM, "put('engine.threads:blas_on_one_thread', nullcontext)"),
    "vector_width": (
        "daily",
        WARM,
        "import_module('tailjax._compiling')._OPTIONS.pop('xla_cpu_prefer_vector_width')",
    ),
    "newer_emitters": (
        "daily",
        WARM,
        "c = import_module('tailjax._compiling'); c._OPTIONS |= c._OLDER_EMITTERS",
    ),
    "older_emitters": ("gpd", FIRST, "put('_compiling:_OLDER_EMITTERS', {})"),
    "unoptimized": ("small", FIRST, f"put('{SHAPE}.unoptimized', lambda shape: shape)"),
}


def main(*names):
    with tempfile.TemporaryDirectory() as folder:
        portfolios(1)[0].to_csv(f"{folder}/returns.csv")
        for name in names or TRICKS:
            job, state, code = TRICKS[name]
            how, turns = (JOBS[job], (ROOT, ROOT), folder, (OPENING + code, OPENING)), []
            while len(turns) < NEW_PROCESSES:  # a process has only one first call
                turns += warm(*how)[state]
            print(f"{name}: {job}, {state}, takes {gain(turns):.2f} times without it", flush=True)
    return True
