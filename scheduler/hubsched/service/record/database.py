"""Lock the state folder, and open its SQLite file if the format is known."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock, Timeout
from pydantic import ValidationError

from ...parsing import InputError, refusal
from .damage import REMEDY, DamageError, check_at_start, is_damage

FILE_NAME = "hubsched.sqlite"
FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"hubs")

# `run_s` is the daemon's time in operation when the row was written. Retention goes by it, so
# that a wrong clock cannot erase the record.
_TABLES = """
CREATE TABLE facts (key TEXT PRIMARY KEY, value NOT NULL);
CREATE TABLE series (name TEXT PRIMARY KEY, received_s REAL NOT NULL,
    starts_s BLOB NOT NULL, ends_s BLOB NOT NULL, numbers BLOB NOT NULL);
CREATE TABLE overrides (id INTEGER PRIMARY KEY AUTOINCREMENT, machine TEXT NOT NULL,
    kind TEXT NOT NULL, start_s REAL NOT NULL, end_s REAL, note TEXT NOT NULL);
CREATE TABLE measurements (id INTEGER PRIMARY KEY, run_s INTEGER NOT NULL,
    time_s REAL NOT NULL, name TEXT NOT NULL, value REAL NOT NULL);
CREATE INDEX measurements_by_time ON measurements (time_s);
CREATE TABLE plants (id INTEGER PRIMARY KEY, yaml TEXT NOT NULL UNIQUE);
CREATE TABLE cycles (id INTEGER PRIMARY KEY, run_s INTEGER NOT NULL, made_s REAL NOT NULL,
    plant INTEGER NOT NULL REFERENCES plants, body BLOB NOT NULL);
CREATE INDEX cycles_by_time ON cycles (made_s);
CREATE INDEX cycles_by_plant ON cycles (plant);
"""
# An earlier release's store lacks these, and such a release passes over them.
_ADDED_TABLES = {
    "prices": """(id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL,
        start_s INTEGER NOT NULL, end_s INTEGER NOT NULL, value REAL NOT NULL)""",
    "bookings": """(id INTEGER PRIMARY KEY, date TEXT NOT NULL, cycle INTEGER NOT NULL,
        start_s REAL NOT NULL, totals BLOB NOT NULL, opening BLOB)""",
}


class StoreError(OSError):
    """The store could not be written or read. A failed write has changed nothing."""


class BusyError(OSError):
    """Another daemon holds the state folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The kernel drops the lock when the process ends, however it ends.

    Outside Windows it is an flock on this file, which daemons of earlier releases take too.
    """
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        held = FileLock(folder / "lock", thread_local=False).acquire(blocking=False)
    except Timeout:
        raise BusyError(f"Another hubsched daemon is running on {folder}.") from None
    except OSError as error:
        problem = f"cannot be written to ({error.strerror})"
        raise refusal(folder, problem, "Choose another folder.") from None
    with held:
        yield


def connect(folder: Path, *, writing: bool) -> sqlite3.Connection:
    """A file that is not a sound store of a known format is refused, and left as it is."""
    path = folder / FILE_NAME
    if not writing and not path.is_file():
        raise refusal(folder, f"holds no {FILE_NAME}", "Name the daemon's --state folder.")
    # SQLite refuses the host that `as_uri` would write for a Windows share.
    uri = f"file:{quote(os.fsencode(path.absolute()), safe='')}?mode={'rw' if writing else 'ro'}"
    with reading(folder), ExitStack() as on_failure:
        if not path.exists():
            _create(path.resolve())
        # SQLite would take an empty file for a new one, and delete the log beside it.
        if not path.stat().st_size:
            raise DamageError("it is empty")
        connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        on_failure.callback(connection.close)
        _prepare(connection, path, writing=writing)
        on_failure.pop_all()
    return connection


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Tell a file that cannot be reached from one whose content is damaged."""
    try:
        yield
    except (sqlite3.Error, ValidationError) as error:
        if isinstance(error, sqlite3.Error) and not is_damage(error):
            raise StoreError(f"{folder / FILE_NAME} cannot be used: {error}.") from None
        raise damaged(folder, error) from None


def damaged(folder: Path, cause: Exception) -> InputError:
    return refusal(folder / FILE_NAME, f"is damaged ({cause})", REMEDY)


def _create(path: Path) -> None:
    """The file gets its name only when it is whole, so a kill leaves no half of a store."""
    draft, log = (path.with_name(path.name + ending) for ending in (".new", "-wal"))
    draft.unlink(missing_ok=True)
    added = "".join(f"CREATE TABLE {name} {columns};" for name, columns in _ADDED_TABLES.items())
    with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
        connection.executescript(
            f"PRAGMA journal_mode = MEMORY; PRAGMA synchronous = FULL; BEGIN; {_TABLES} {added} "
            f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT}; COMMIT;"
        )
    # The log of a store that was moved away would be replayed into the new one.
    if log.exists():
        log.replace(log.with_name(f"{log.name}.old"))
    draft.replace(path)


def _prepare(connection: sqlite3.Connection, path: Path, *, writing: bool) -> None:
    owner, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not tables:
        raise DamageError("it has no tables")
    if owner != _APPLICATION_ID:
        raise refusal(path, "is not a hubsched store", "Choose another folder.")
    if version != FORMAT:
        remedy = f"This version of hubsched reads format {FORMAT}. Upgrade it."
        raise refusal(path, f"has format {version}", remedy)
    # Empty tables stand in for the missing ones, since the file may change only once it is sound.
    known = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    missing = {name: columns for name, columns in _ADDED_TABLES.items() if name not in known}
    connection.execute("PRAGMA temp_store = MEMORY" if missing else "")
    for name, columns in missing.items():
        connection.execute(f"CREATE TEMP TABLE {name} {columns}")
    if writing:
        check_at_start(connection)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        # On macOS, a plain fsync leaves the data in the drive's cache.
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute(f"PRAGMA journal_size_limit = {8 * 2**20}")
        for name, columns in missing.items():
            connection.execute(f"DROP TABLE temp.{name}")
            connection.execute(f"CREATE TABLE {name} {columns}")
