"""The store of `tailjax run`. It is a stored format: SQLite, with a version."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd

from tailjax.errors import InputError

VERSION = 1
NAME = "tailjax.db"
_PATIENCE = 3600  # seconds to wait for another run

# Each table also has `as_of`, the day of the run as ISO text. docs/daily-run.md describes them.
_TABLES = {
    "runs": "run_for TEXT, priced_on TEXT, currency TEXT, made_at TEXT, version TEXT, "
    "options TEXT, settings TEXT, diagnostics TEXT",
    "inputs": "file TEXT, sha256 TEXT",
    "holdings": "series TEXT, asset TEXT, type TEXT, currency TEXT, measure TEXT, amount REAL, "
    "price REAL, value REAL, level REAL, status TEXT, terms TEXT",
    "forecasts": "series TEXT, p REAL, days INTEGER, VaR REAL, ES REAL, status TEXT, "
    "currency TEXT, value REAL, method TEXT",
    "outcomes": "series TEXT, loss REAL, date TEXT, status TEXT",
    "limits": 'series TEXT, measure TEXT, p REAL, days INTEGER, "limit" REAL, amount REAL, '
    "used REAL, breached INTEGER, status TEXT",
    "stress": "series TEXT, scenario TEXT, loss REAL, status TEXT",
}


class Store:
    """The tables of a file, each with rows for each day. The file is open only while it is used."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._transaction: sqlite3.Connection | None = None

    def read(self, table: str, day: str | None = None) -> pd.DataFrame:
        """A table's rows in the order of their days, or only those of one `day`."""
        query = f"SELECT * FROM {table} WHERE as_of {'= ?' if day else '> ?'} ORDER BY as_of, rowid"
        columns = _columns(table)
        with self._connected() as connection:
            is_empty = self._version(connection) == 0
            rows = [] if is_empty else connection.execute(query, [day or ""]).fetchall()
        frame = pd.DataFrame(rows, columns=pd.Index(list(columns)))
        return frame.astype({name: float for name, kind in columns.items() if kind == "REAL"})

    def levels(self, since: str) -> pd.DataFrame:
        """The price of each asset that was held or underlay a holding, on each day `since` one."""
        query = (
            "SELECT DISTINCT as_of, asset, level FROM holdings WHERE as_of >= ? AND level > 0 "
            "AND type != 'bond' AND terms NOT LIKE '%\"stand_in\"%'"
        )
        with self._connected() as connection:
            rows = connection.execute(query, [since]).fetchall()
        return pd.DataFrame(rows, columns=["as_of", "asset", "level"]).astype({"level": float})

    def replace(self, table: str, day: str, rows: pd.DataFrame | None) -> None:
        """Make `rows` the table's only ones for the `day`. A column that they lack is NULL."""
        assert self._transaction is not None, "the store is written only within a transaction"
        self._transaction.execute(f"DELETE FROM {table} WHERE as_of = ?", [day])
        if rows is None:
            return
        columns = _columns(table)
        rows = rows.assign(as_of=day).reindex(columns=list(columns))
        for name in (name for name, kind in columns.items() if kind == "TEXT"):
            rows[name] = rows[name].astype(object).map(str, na_action="ignore")
        cells = rows.astype(object).where(rows.notna(), None).to_numpy().tolist()
        marks = ", ".join("?" * len(columns))
        self._transaction.executemany(f"INSERT INTO {table} VALUES ({marks})", cells)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is written within this is kept, or none of it. Other writers wait for it."""
        with self._connected() as connection:
            connection.execute("BEGIN IMMEDIATE")
            if self._version(connection) == 0:
                for table, columns in _TABLES.items():
                    connection.execute(f"CREATE TABLE {table} (as_of TEXT NOT NULL, {columns})")
                    connection.execute(f"CREATE INDEX {table}_by_day ON {table} (as_of)")
                connection.execute(f"PRAGMA user_version = {VERSION}")
            self._transaction = connection
            try:
                yield
            finally:
                self._transaction = None
            connection.execute("COMMIT")

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        """The connection of the transaction under way, or else a new one."""
        if self._transaction is not None:
            yield self._transaction
            return
        try:
            with closing(sqlite3.connect(self.path, _PATIENCE, isolation_level=None)) as connection:
                yield connection
        except sqlite3.DatabaseError as error:
            raise InputError(f"can't use the store {self.path}: {error}.") from None

    def _version(self, connection: sqlite3.Connection) -> int:
        """The file's version, which is 0 if it is empty."""
        version, tables = connection.execute(
            "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
        ).fetchone()
        if version > VERSION:
            raise InputError(f"{self.path} is from a later tailjax. Upgrade to read it.")
        if version == 0 and tables:
            raise InputError(f"{self.path} is another program's database. Move it away.")
        return int(version)


def is_store(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def _columns(table: str) -> dict[str, str]:
    """The type of each of a table's columns, by its name."""
    pairs = (column.split() for column in f"as_of TEXT, {_TABLES[table]}".split(","))
    return {name.strip('"'): kind for name, kind in pairs}
