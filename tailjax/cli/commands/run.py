"""`tailjax run`: the day's forecasts, limits and stress tests, stored and reported."""

import json
from argparse import Namespace
from datetime import UTC, datetime

import pandas as pd

from tailjax._diagnostics import so_far
from tailjax.cli import inputs, output, settings, terminal
from tailjax.cli.commands import report
from tailjax.cli.options import of_run
from tailjax.engine import running
from tailjax.errors import InputError
from tailjax.files.output.write import require_writable
from tailjax.portfolio import staleness
from tailjax.portfolio.book import Book
from tailjax.portfolio.scenarios.periods import crises_covered
from tailjax.report import fund
from tailjax.store import daily, database, history, revisions
from tailjax.verbs.arguments import probability
from tailjax.verbs.forecasts.forecast import forecast_job
from tailjax.verbs.funds.stress import stress_job

_PAGE = "report.html"


def run(options: Namespace) -> None:
    options.as_of = str(settings.day_of(options.as_of))
    store = database.Store(options.folder / database.NAME)
    page = options.folder / _PAGE
    require_writable(store.path)
    require_writable(page)
    book = inputs.load_book(options)
    dates = book.dates
    if dates is None or not dates.normalize().is_unique:
        raise InputError("a daily run needs prices with dates, and at most one row for each day.")
    book = revisions.with_splits_checked(store, book)
    method = inputs.method(options)
    ps = list(dict.fromkeys(map(probability, options.p or [0.01])))
    paged = book.over(options.days[0])
    tested = fund.begin(paged, method, ps, options.progress)
    forecasts = pd.concat(
        [running.run(forecast_job(book.over(days), method, ps)).next for days in options.days]
    ).reset_index()
    scenarios = inputs.own_file(options.scenarios, options, "scenarios")
    limits = inputs.limits(options, book) if options.limits else None
    stress = None
    if scenarios or crises_covered(book.moves):
        stress = running.run(stress_job(book, scenarios))

    priced_on = f"{dates[-1]:%Y-%m-%d}"
    # A run on old prices is kept under its own day, where it can undo no earlier forecast.
    day = options.as_of if staleness.is_outdated(dates, options.as_of) else priced_on
    tables = {
        "forecasts": forecasts,
        "limits": None if limits is None else limits.rename(columns={"portfolio": "series"}),
        "stress": stress,
    }
    imported = history.read(options.history, inputs.other_job(options)) if options.history else None
    daily.save(store, book, day, tables | _record(options, book, priced_on), imported)
    _show(forecasts, limits)
    first_period = forecasts[forecasts["days"] == options.days[0]].set_index("series")
    report.write_page(
        options,
        paged,
        page,
        method=method,
        store=store,
        tested=tested,
        forecasts=first_period,
        limits=limits,
        stress=stress,
    )


def _show(forecasts: pd.DataFrame, limits: pd.DataFrame | None) -> None:
    """Print the forecasts and the limits, as their own commands do in a terminal."""
    output.show(terminal.view(forecasts, "forecast")[0])
    if limits is not None:
        output.show("\n" + terminal.view(limits, "limits")[0])


def _record(options: Namespace, book: Book, priced_on: str) -> dict[str, pd.DataFrame]:
    """The store's tables of what the run was, and of what it read."""
    record = of_run(options)
    row = {
        "run_for": options.as_of,
        "priced_on": priced_on,
        "currency": book.source.currencies.base,
        "made_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "version": record["version"],
        "options": json.dumps(record["options"]),
        "settings": options.settings.read_text("utf-8-sig"),
        "diagnostics": json.dumps([x._asdict() for x in so_far()]),
    }
    checksums = pd.DataFrame(list(record["sha256"].items()), columns=["file", "sha256"])
    return {"runs": pd.DataFrame([row]), "inputs": checksums}
