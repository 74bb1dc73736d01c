"""`tailjax report`."""

import logging
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from tailjax._extras import require
from tailjax.cli import output
from tailjax.cli.inputs import load
from tailjax.cli.methods import forecasting
from tailjax.cli.options import one_p
from tailjax.cli.report_options import MOST_PLOTTED, PLOTTED, TAILS
from tailjax.errors import InputError, TailjaxWarning
from tailjax.files.job import LOG
from tailjax.files.output.write import write
from tailjax.inputs.arguments import probability
from tailjax.inputs.labels import show_some
from tailjax.inputs.notices import warn
from tailjax.report.findings import Findings, gather
from tailjax.report.gallery import Picture, pictures, worth_a_look
from tailjax.report.page import page
from tailjax.tables.estimators import ESTIMATORS, chosen
from tailjax.tables.forecasters import FORECASTERS


def run(options: Namespace) -> None:
    p, path = probability(one_p(options)), _destination(options)
    tails = [estimator.name for estimator in chosen(options.tails or TAILS, None)]
    if options.method in ESTIMATORS.keys() - FORECASTERS.keys():
        raise InputError(f"--method chooses the forecasts. Write --tails {options.method}.")
    if not 0 <= (options.plots or len(options.series or ())) <= MOST_PLOTTED:
        raise InputError(f"a report plots from 0 to {MOST_PLOTTED} series. Ask for that many.")
    with _noted() as notes:
        data, how = load(options)
        book = how["weights"] if how["positions"] is None else how["positions"]
        _require_series(options.series or [], data, book)
        if how["kind"] == "losses" and data.index.has_duplicates:
            warn("dates repeat, so they are dropped: the forecasts are for the next row's loss.")
            data = data.reset_index(drop=True)
        found = gather(data, p, tails, forecasting(options), how)
    plots, no_plots = _plots(found, options)
    text = page(found, _source(options), plots, _without_folders(notes, options), no_plots)
    if path is None:
        sys.stdout.buffer.write(text.encode())
    else:
        write(path, text)


def _destination(options: Namespace) -> Path | None:
    """The file to write, or None for standard output."""
    path: Path | None = options.output
    if path is None and sys.stdout.isatty():
        raise InputError("the report is a web page. Add -o report.html.")
    if path is not None and path.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"the report is a web page, not a {path.suffix} file. End it in .html.")
    output.check(options)
    return output.destination(options)


def _require_series(names: list[str], data: pd.DataFrame, weights: pd.DataFrame | None) -> None:
    known = data.columns if weights is None else weights.index
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"--series names {show_some(unknown)}. Choose from {show_some(known)}.")


def _plots(found: Findings, options: Namespace) -> tuple[dict[str, list[Picture]], str | None]:
    """The pictures of each series, or why there are none."""
    if options.plots == 0:
        return {}, "None were asked for."
    try:
        require("matplotlib", "plot", "drawing the report's plots")
    except InputError as missing:
        warn(str(missing))
        return {}, f"There are none, because {missing}"
    names = options.series or worth_a_look(found, options.plots or PLOTTED)
    plots = {name: pictures(found, name) for name in dict.fromkeys(names)}
    return plots, None if plots else "No series has a tail to plot."


def _source(options: Namespace) -> str:
    names = ["standard input" if x == Path("-") else x.name for x in options.files]
    source = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")
    return f"portfolios of {source}" if options.weights or options.positions else source


def _without_folders(notes: list[str], options: Namespace) -> list[str]:
    """Each note once. Where the files are kept is no business of the page's readers."""
    for path in filter(
        None, [*options.files, options.weights, options.positions, options.regressors]
    ):
        notes = [note.replace(str(path), path.name) for note in notes]
    return list(dict.fromkeys(notes))


@contextmanager
def _noted() -> Iterator[list[str]]:
    """A copy of each note and warning as it is shown, for readers who won't see the terminal."""
    notes: list[str] = []
    shown = warnings.showwarning

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if isinstance(message, TailjaxWarning):
            notes.append(str(message))
        shown(message, *where, **more)

    def log(record: logging.LogRecord) -> bool:
        notes.append(record.getMessage())
        return True

    LOG.addFilter(log)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield notes
    finally:
        LOG.removeFilter(log)
