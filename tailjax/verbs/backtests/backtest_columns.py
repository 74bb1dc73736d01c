"""The columns of `backtest`: each series' tested days, through every test."""

from collections import OrderedDict
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from tailjax.engine.threads import Threads
from tailjax.evaluation import simulation
from tailjax.evaluation.scores import daily_check, daily_fz0, mean_score
from tailjax.evaluation.simulation import Null
from tailjax.evaluation.trial import Trial
from tailjax.files.frames.floats import Floats, Rows
from tailjax.market.alignment import close_gaps
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.verbs.backtests import supervisor
from tailjax.verbs.backtests.trials import (
    Columns,
    Simulations,
    by_overlap,
    chunks_for,
)

ZONES = np.array(["green", "yellow", "red", None], dtype=object)


def table(
    p: float,
    draws: int,
    seed: int,
    rows: slice,
    book: Book,
    forecasts: list[Floats],
    threads: Threads,
) -> pd.DataFrame:
    size = rows.stop - rows.start
    simulations = Simulations(p, len(book), size, draws, seed)
    means = simulation.mean_excesses(simulations.uniforms, draws) if forecasts[1:] else None
    columns = partial(_columns, p, simulations, means)

    def work(chunk: slice) -> Columns:
        lost = book.past_losses(chunk)
        given = [lost[:, rows], *(x[chunk, rows] for x in forecasts)]
        given = [np.ascontiguousarray(x) for x in given]
        both = ~np.isnan(given[0]) & ~np.isnan(given[1])
        # JAX would sort the keys of a dict
        found = OrderedDict(by_overlap(columns, both, book.days, close_gaps(both, given)))
        found["hits_250"], found["n_250"] = supervisor.last_year(*given[:2])
        due = (~np.isnan(given[1]) & ~both)[
            :, : max(len(book.index) - book.days + 1 - rows.start, 0)
        ]
        found["untested"] = np.count_nonzero(due, axis=1)
        since = slice(rows.start, None)
        found["missed"] = _missed(lost[:, since], forecasts[0][chunk, since]) * (book.days == 1)
        found["knows_its_day"] = supervisor.knows_its_day(*given[:2])
        return found

    table = threads.over(work, len(book), chunks_for(size, size), "backtest")
    table["traffic_light"] = ZONES[table["traffic_light"]]
    hits, n = table["hits_250"], table.pop("n_250") * (book.days == 1)
    table["traffic_light_250"] = ZONES[supervisor.zones(hits, n, p)]
    table["plus_factor"] = supervisor.plus_factors(hits, n, p)
    return pd.DataFrame(table, index=book.row_labels)


def _missed(losses: Floats, var: Floats) -> Rows:
    """Each series' days since its first VaR that have a loss and no VaR."""
    if not (lacks_var := np.isnan(var)).any():
        return np.zeros(len(var), np.intp)
    has_begun = np.logical_or.accumulate(~lacks_var, axis=1)
    return np.asarray(np.count_nonzero(has_begun & lacks_var & ~np.isnan(losses), axis=1))


def _columns(
    p: float,
    simulations: Simulations,
    means: Floats | None,
    days: int,
    losses: Floats,
    var: Floats,
    shortfall: Floats | None = None,
) -> Columns:
    trial = Trial(losses, var, np.float64(p), days, shortfall)
    classic = {
        "kupiec": (trial.kupiec, Null.kupiec),
        "christoffersen": (trial.christoffersen, Null.christoffersen),
        "independence": (trial.independence, Null.independence),
        "dq": (trial.dynamic_quantile, simulations.dynamic_quantile),
    }
    tests: dict[str, Callable[..., object]] = {name: test for name, (_, test) in classic.items()}
    tests.update(duration=Null.duration, zone=Null.traffic_light)
    if shortfall is not None:
        tests.update(acerbi_szekely=Null.acerbi_szekely)
        if days > 1:
            tests.update(es=Null.expected_shortfall)
    ranks = simulations.p_values(trial, tests)

    hits, loss = trial.records.hits, mean_score(daily_check(losses, var, p))
    table = {"n": trial.n, "hits": hits, "hit_rate": hits / trial.n, "loss": loss}
    for name, (asymptotic, _) in classic.items():
        table[f"{name}_p"] = asymptotic.p_value if days == 1 else ranks[name]
    table |= {f"{name}_mc_p": ranks[name] for name in classic}
    table["traffic_light"] = ranks["zone"].astype(int)
    if shortfall is not None:
        hit, lost, _, expected = trial.on_hits
        table["es_ratio"] = lost.sum(axis=0, where=hit) / expected.sum(axis=0, where=hit)
        table["es_p"] = simulation.expected_shortfall(trial, means) if days == 1 else ranks["es"]
        table["fz0"] = mean_score(daily_fz0(losses, var, shortfall, p))
        table["acerbi_szekely_p"] = ranks["acerbi_szekely"]
    table["duration_p"] = ranks["duration"]
    faults = [np.isnan(table["dq_p"]), np.isinf(loss)]
    table["status"] = np.select(faults, [Status.TOO_FEW_OBSERVATIONS, Status.NOT_FINITE])
    return table
