"""`tailjax init`: guess what a folder's files are and how each is read, and write that down."""

import re
import shutil
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted, note, warn
from tailjax.cli import inputs, output, parser, settings, terminal
from tailjax.cli.options import input_files
from tailjax.cli.settings import Settings
from tailjax.errors import InputError
from tailjax.files import records
from tailjax.files.frames.labels import show_some
from tailjax.files.job import ReadOptions
from tailjax.files.output.write import write
from tailjax.files.read import read_series
from tailjax.market.reading import guessed
from tailjax.numerics.status import words
from tailjax.portfolio import valuing
from tailjax.portfolio.book import Book
from tailjax.store import history

Comments = dict[tuple[str, ...], str]

_TABLES = r"\.(csv|tsv|txt|dat|xlsx?|xlsm|parquet|gz|bz2|xz|zip)$"
# What a file is, by the first of these that its name has. The last four are of series.
_BY_NAME = {
    "benchmark": r"benchmark",
    "positions": r"^(?!.*price).*(holding|position|portfolio|statement|weight)",
    "trades": r"^(?!.*price).*(trade|transaction|activity)",
    "volatilities": r"\bvol(s|atilit\w+)?\b",
    "yields": r"yield|curve|interest|treasury|spread",
    "fx": r"fx|forex|\brates?\b|exchange|currenc",
    "prices": r"price|close|quote",
}
_OTHERS = ("fx", "yields", "volatilities")
_OF_SERIES = ("prices", *_OTHERS)
_OF_ONE_FILE = ("positions", "limits", "scenarios", "benchmark", "stand_ins", "history")
_FEWEST_ROWS = 30  # of a file of series
_DATES_IN_NAMES = {r"\d{4}-\d\d-\d\d": "{date}", r"(?<!\d)(19|20)\d{6}(?!\d)": "{date:%Y%m%d}"}
_HEADER = """\
How `tailjax run` reads this folder. `tailjax init` guessed it, so read it through.
A value that ends in ? is in doubt, and keeps results from being ok. Correct it, or delete the ?.
Any flag of `tailjax run` may be a setting: --gaps proxy is gaps = "proxy".
"""


def init(options: Namespace) -> None:
    folder: Path = options.folder
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}. Put the fund's files in one.")
    path = folder / settings.NAME
    start = options.settings or path
    chosen = settings.read(start) if options.settings or path.exists() else {}
    for key, flag in settings.FLAGS.items():
        if flag.name in options.typed:
            chosen[key] = settings.as_setting(getattr(options, flag.name), folder)
    comments: Comments = {(): _HEADER}
    chosen = _files(folder, chosen, comments) | chosen
    try:
        _guess_reading(folder, chosen, comments)
    finally:  # so that whatever went wrong can be put right in the file
        _write(path, chosen, comments)
    run_options = parser.build().parse_args(["run", "--", str(folder)])
    settings.complete(run_options)
    output.show(terminal.view(_values(inputs.load_book(run_options)), "init")[0])


def _options_of(chosen: Settings, folder: Path) -> Namespace:
    """The options that `run` would have, with these settings."""
    options = parser.build().parse_args(["run", "--", str(folder)])
    settings.complete(options, chosen)
    return options


def _files(folder: Path, chosen: Settings, comments: Comments) -> Settings:
    """The files for each role that is not yet `chosen`, from among those that have none."""
    taken = {path.resolve() for path in input_files(_options_of(chosen, folder))}
    candidates: dict[str, list[str]] = {}
    for path in sorted([*folder.glob("*"), *folder.glob("*/*")]):
        name = path.relative_to(folder).as_posix()
        is_table = re.search(_TABLES, name.lower()) and not re.search(r"(^|/)[.~]", name)
        if is_table and path.is_file() and path.resolve() not in taken:
            candidates.setdefault(_role(path, name), []).append(_with_date_field(name))
    for role in ("trades", "unknown"):  # which are the holdings only for want of a likelier file
        if "positions" not in candidates and role in candidates:
            candidates["positions"] = candidates.pop(role)
    roles = {*chosen, "positions"} if "weights" in chosen else set(chosen)
    files: Settings = {}
    for role in (x for x in (*_OF_SERIES, *_OF_ONE_FILE) if x in candidates and x not in roles):
        names = list(dict.fromkeys(candidates[role]))
        if role in _OF_SERIES or len(names) == 1:
            files[role] = names if role in _OF_SERIES else names[0]
            del candidates[role]
    unused = {name for names in candidates.values() for name in names}
    if unused := unused - {name for name in chosen.values() if isinstance(name, str)}:
        warn("table_unused", f"these files are not used: {show_some(sorted(unused), 20)}.", unused)
        comments[()] += f"Not used: {', '.join(sorted(unused))}\n"
    for role in ("prices", "positions"):
        if role not in roles and role not in files:
            raise InputError(
                f"can't tell which file of {folder} has the {role}. Add --{role} FILE."
            )
    return files


def _role(path: Path, name: str) -> str:
    """What a file is for, by its headings, its name and its shape."""
    if history.is_history(path):
        return "history"
    name = re.sub(r"[\W_\d]+", " ", name.lower())
    headings: set[str] = set()
    with muted(), suppress(InputError):
        headings = set(records.headings(path))
    if {"measure", "limit"} <= headings or re.search(r"\blimits?\b", name):
        return "limits"
    if "scenario" in headings or "scenario" in name:
        return "scenarios"
    if "stand_in" in headings:
        return "stand_ins"
    if by_name := next((role for role, x in _BY_NAME.items() if re.search(x, name)), None):
        return by_name
    with muted(), suppress(InputError):
        table = read_series(path, None, ReadOptions(""))
        if isinstance(table.index, pd.DatetimeIndex) and len(table) >= _FEWEST_ROWS:
            pairs = guessed(fx=table).settings.get("pairs", {}).values()
            return "fx" if pairs and all(re.fullmatch("[A-Z]{6}", x) for x in pairs) else "prices"
    return "unknown"


def _with_date_field(name: str) -> str:
    for pattern, field in _DATES_IN_NAMES.items():
        if len(re.findall(pattern, name)) == 1:
            return re.sub(pattern, field, name)
    return name


def _guess_reading(folder: Path, chosen: Settings, comments: Comments) -> None:
    """Add to the `chosen` settings all that reading the files had to guess, with its reasons."""
    options = _options_of(chosen, folder)
    with muted():
        for role, paths in {
            "prices": options.files,
            **{x: vars(options)[x] for x in _OTHERS},
        }.items():
            if choices := _shared_choices(paths or [], *inputs.series_job(options, role)):
                chosen.setdefault("reading", {}).setdefault(role, {}).update(choices)
        market = inputs.load_market(options)
        chosen["kind"] = market.kind
        of_market = guessed(
            market.fx, market.yields, market.volatilities, dict(options.pairs or ())
        )
        if "pairs" in of_market.settings:
            chosen["pairs"] = of_market.settings["pairs"]
        for key, value in of_market.settings.items():
            chosen.setdefault(key, value)
        comments.update(of_market.reasons)
        of_holdings = inputs.portfolio_of_settings(options, guess=True).reading(market)
    for path, reason in of_holdings.reasons.items():
        note("file_assumption", f"in the holdings, {' '.join(path)}: {reason}.")
    chosen["holdings"] = of_holdings.settings
    comments.update({("holdings", *path): x for path, x in of_holdings.reasons.items()})
    for key in ("map", "word", "amount_column"):  # which are now among the holdings' settings
        chosen.pop(key, None)


def _shared_choices(paths: list[Path], job: ReadOptions, column: object) -> Settings:
    """What had to be guessed to read these files of series, wherever none of them differs."""
    values: dict[str, set[object]] = {}
    for path in paths:
        read_series(path, column, fresh := replace(job, chosen={}))
        for name, value in fresh.chosen.items():
            values.setdefault(name, set()).add(value)
    # A sheet or a table of one file need not be there in another.
    shared = {name: x.pop() for name, x in values.items() if len(x) == 1}
    return {x: shared[x] for x in shared if len(paths) == 1 or x not in ("sheet", "table")}


def _values(book: Book) -> pd.DataFrame:
    """Each portfolio's value and the share of it that is priced, to check against a statement."""
    holdings = valuing.valued(book)
    portfolios = book.latest().periods.held
    has_no_value = np.asarray(holdings["value"].isna(), float)
    left_out = np.zeros(len(book))
    if book.pricing.left_out is not None:
        left_out = book.unpriced_shares(book.periods.latest)
    # What a line with neither a price nor a value is worth can't be told, so those are counted.
    priced = [
        f"all but {count:,.0f} of the lines" if count else f"{1 - share:.1%}"
        for count, share in zip(portfolios.sums(has_no_value), left_out, strict=True)
    ]
    table = {
        "value": portfolios.sums(holdings["value"].fillna(0).to_numpy()),
        "currency": np.asarray(book.currency),
        "lines": np.diff(portfolios.edges),
        "priced": priced,
        "status": words(book.faults),
    }
    return pd.DataFrame(table, book.row_labels).reset_index()


def _write(path: Path, chosen: Settings, comments: Comments) -> None:
    """Write the settings, unless they are there already. Any others are kept beside them."""
    if path.exists():
        with suppress(InputError):
            if settings.read(path) == chosen:
                return
        shutil.copyfile(path, kept := path.with_suffix(".toml.old"))
        note("file_assumption", f"the earlier settings are kept in {kept}.")
    write(path, settings.text_of(chosen, comments))
    note("file_assumption", f"wrote {path}. Read it through, then: tailjax run {path.parent}")
