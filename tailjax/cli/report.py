"""`tailjax report`."""

import logging
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tailjax._extras import require
from tailjax.cli import output
from tailjax.cli.inputs import load
from tailjax.cli.main import as_flags
from tailjax.cli.methods import forecasting, resolved
from tailjax.cli.options import input_files
from tailjax.cli.report_options import MOST_PLOTTED, PLOTTED, TAILS
from tailjax.errors import InputError, TailjaxWarning
from tailjax.files.job import LOG
from tailjax.files.output.write import write
from tailjax.inputs.arguments import probability
from tailjax.inputs.labels import show_some
from tailjax.inputs.notices import warn
from tailjax.report.drivers import Splitter
from tailjax.report.findings import Findings
from tailjax.report.gallery import pictures, rehearse, worth_a_look
from tailjax.report.gathering import Gathering
from tailjax.report.page import CloseUp, page
from tailjax.tables.estimators import ESTIMATORS, chosen
from tailjax.tables.forecasters import FORECASTERS

_TASKS = 4  # two forecasts, the estimates, and compiling for the contributions


def run(options: Namespace) -> None:
    ps, path = list(dict.fromkeys(map(probability, options.p or [0.01]))), _destination(options)
    tails = _tails(options.tails or TAILS)
    if options.method in ESTIMATORS.keys() - FORECASTERS.keys():
        raise InputError(f"--method chooses the forecasts. Write --tails {options.method}.")
    if not 0 <= (options.plots or len(options.series or ())) <= MOST_PLOTTED:
        raise InputError(f"a report plots from 0 to {MOST_PLOTTED} series. Ask for that many.")
    pool = ThreadPoolExecutor(_TASKS)
    try:
        with _noted() as notes:
            findings, close_ups = _worked_out(options, ps, tails, pool)
        text = page(findings, _source(options), close_ups, _for_readers(notes, options))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that an interrupt is obeyed at once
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


def _tails(texts: Iterable[str]) -> dict[str, Any]:
    """Our methods by their names, and the user's as FILE.py:NAME without the folder."""
    methods = {text: resolved(text) for text in texts}
    checked = zip(methods.items(), chosen(list(methods.values()), None), strict=True)
    return {Path(text).name if x.own else x.name: method for (text, method), x in checked}


def _worked_out(
    options: Namespace, ps: list[float], tails: dict[str, Any], pool: Executor
) -> tuple[list[Findings], dict[Any, CloseUp]]:
    data, how = load(options)
    if how["kind"] == "losses" and data.index.has_duplicates:
        warn("dates repeat, so they are dropped: the forecasts are for the next row's loss.")
        data = data.reset_index(drop=True)
    gathering = Gathering(data, ps, tails, forecasting(options), how)
    setting = gathering.setting
    names = list(setting.losses.row_labels)
    asked = _named(options.series or [], names)
    if options.plots == 0:
        return gathering.begin(pool)(), {}

    split = Splitter(data, ps[0], setting, how) if setting.losses.are_portfolios else None
    finish, drawn = gathering.begin(pool), _can_draw()
    if drawn:
        rehearse(setting, ps[0], tails)
    if split:
        pool.submit(split, 0)  # last, so that it compiles while the plots are drawn
    findings = finish()
    chosen = asked or worth_a_look(findings[0], options.plots or PLOTTED)
    if not chosen:
        warn("no series has a tail to plot.")
    with warnings.catch_warnings():  # the plots check their series again, and out of its context
        warnings.simplefilter("ignore", TailjaxWarning)
        places = {name: names.index(name) for name in chosen}
        splits = pool.submit(lambda: {x: split(i) if split else None for x, i in places.items()})
        plots = {x: pictures(findings[0], i, pool) if drawn else [] for x, i in places.items()}
        return findings, {x: CloseUp(plots[x], splits.result()[x]) for x in chosen}


def _named(texts: list[str], names: list[Any]) -> list[Any]:
    known = {str(name): name for name in names}
    if unknown := [text for text in texts if text not in known]:
        raise InputError(f"--series names {show_some(unknown)}. Choose from {show_some(known)}.")
    return [known[text] for text in texts]


def _can_draw() -> bool:
    try:
        require("matplotlib", "plot", "drawing the report's plots")
    except InputError as missing:
        warn(str(missing))
        return False
    return True


def _source(options: Namespace) -> str:
    names = ["standard input" if x == Path("-") else x.name for x in options.files]
    source = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")
    return f"portfolios of {source}" if options.weights or options.positions else source


def _for_readers(notes: list[str], options: Namespace) -> list[str]:
    """Each note once. Where the files are kept is no business of the page's readers."""
    for path in input_files(options):
        notes = [note.replace(str(path), path.name) for note in notes]
    return list(dict.fromkeys(map(as_flags, notes)))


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
