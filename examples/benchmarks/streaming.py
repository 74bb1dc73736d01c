"""One streamed step of each fitted forecaster, against fitting it again on 2,500 days."""

import jax

import tailjax
from examples.benchmarks.common import portfolios, warm

P, DAYS, CALLS = 0.01, 2500, 200


def compare(name, losses):
    module = getattr(tailjax, name)
    fit = module.fit(losses, P)

    @jax.jit
    def day(state, loss):
        state = fit.step(state, loss)
        return state, fit.risk(state)

    def call_by_call():
        state = first
        for loss in losses[:CALLS].tolist():
            state, risk = day(state, loss)
        return jax.block_until_ready(risk)

    first, scan = fit.start(losses), jax.jit(lambda state: jax.lax.scan(day, state, losses))
    refit = warm(lambda: jax.block_until_ready(module.fit(losses, P)), 1)[1].cpu
    alone = warm(call_by_call, CALLS)[1].cpu
    scanned = warm(lambda: jax.block_until_ready(scan(first)), DAYS)[1].cpu
    print(
        f"{name}: a refit takes {1e6 * refit:,.0f} µs of CPU time; a step and its risk "
        f"{1e6 * alone:.1f} µs as a jitted call, and {1e6 * scanned:.2f} µs inside a scan",
        flush=True,
    )
    return alone < refit / 10


def main():
    with jax.enable_x64(True):
        losses = -jax.numpy.asarray(portfolios(1, DAYS)[0].iloc[:, 0].to_numpy())
        met = [compare(name, losses) for name in ("garch", "caviar", "blend", "kernel")]
    return all(met)
