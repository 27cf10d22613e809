"""Find damage in the store, at a cost that does not grow with the record."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

REMEDY = (
    "Move it away while no daemon runs, with any -wal file beside it. "
    "Then restore a backup, or begin afresh."
)
ROWS_AT_A_TIME = {"measurements": 20_000, "cycles": 50, "prices": 2000, "bookings": 50}
"""These tables can be too large to read at once."""
_MOST_BYTES_AT_ONCE = 64 * 2**20
_STORED_AS = {"INTEGER": "integer", "REAL": "real", "TEXT": "text", "BLOB": "blob"}


class DamageError(sqlite3.DatabaseError):
    """The file holds something that hubsched cannot have written."""


def is_damage(error: sqlite3.Error) -> bool:
    """Tell content that is wrong from a file that cannot be reached, as on a full disk."""
    if isinstance(error, sqlite3.OperationalError):
        return str(error).startswith(("no such", "Could not decode", "unsupported file format"))
    return not isinstance(error, sqlite3.ProgrammingError | sqlite3.InterfaceError)


@contextmanager
def decoding(what: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, zlib.error) as error:
        cause = str(error).partition("\n")[0][:200]
        raise DamageError(f"{what} cannot be read: {cause}") from None


def check_at_start(connection: sqlite3.Connection) -> None:
    """Check all of a small file, and of a large one what the daemon writes to next."""
    query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    if connection.execute(query).fetchone()[0] <= _MOST_BYTES_AT_ONCE:
        _check_pages(connection, "PRAGMA integrity_check(1)")
    check_small_tables(connection)
    for table in ROWS_AT_A_TIME:
        for end in ("min", "max"):
            (number,) = connection.execute(f"SELECT {end}(id) FROM {table}").fetchone()
            _check_rows(connection, table, f"id = {number or 0}")


def check_small_tables(connection: sqlite3.Connection) -> None:
    for (table,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
        if table not in ROWS_AT_A_TIME:
            _check_pages(connection, f"PRAGMA integrity_check({_quoted(table)})")
            _check_types(connection, table, "1")


def checked_slice(connection: sqlite3.Connection, table: str, after: int) -> list[int]:
    """Check the rows that follow an id, or else the first ones, and return their ids."""
    query = f"SELECT id FROM {table} WHERE id > ? ORDER BY id LIMIT {ROWS_AT_A_TIME[table]}"
    rows = connection.execute(query, (after,)).fetchall()
    numbers = [number for (number,) in rows or connection.execute(query, (0,))]
    if numbers:
        _check_rows(connection, table, f"id BETWEEN {numbers[0]} AND {numbers[-1]}")
    return numbers


def _check_pages(connection: sqlite3.Connection, pragma: str) -> None:
    if (verdict := connection.execute(pragma).fetchone()[0]) != "ok":
        raise DamageError(verdict.splitlines()[-1])


def _check_types(connection: sqlite3.Connection, table: str, rows: str) -> None:
    columns = connection.execute("SELECT name, type FROM pragma_table_info(?)", (table,))
    wrong = [
        f"typeof({_quoted(name)}) NOT IN ('null', '{_STORED_AS[kind]}')"
        for name, kind in columns
        if kind in _STORED_AS
    ]
    query = f"SELECT 1 FROM {_quoted(table)} WHERE {rows} AND ({' OR '.join(wrong) or 0})"
    if connection.execute(query).fetchone():
        raise DamageError(f"a row of {table} holds a value of the wrong type")


def _check_rows(connection: sqlite3.Connection, table: str, rows: str) -> None:
    _check_types(connection, table, rows)
    indexes = connection.execute(
        "SELECT list.name, info.name FROM pragma_index_list(?) AS list, "
        "pragma_index_info(list.name) AS info WHERE seqno = 0 AND NOT partial",
        (table,),
    )
    for index, column in indexes.fetchall():
        query = (
            f"SELECT 1 FROM {table} AS own WHERE {rows} AND NOT EXISTS (SELECT 1 FROM {table} "
            f"INDEXED BY {_quoted(index)} WHERE {_quoted(column)} IS own.{_quoted(column)} "
            "AND id = own.id)"
        )
        if connection.execute(query).fetchone():
            raise DamageError(f"a row of {table} is missing from {index}")
    orphans = 'SELECT "table", "from" FROM pragma_foreign_key_list(?)'
    for parent, column in connection.execute(orphans, (table,)).fetchall():
        query = f"SELECT 1 FROM {table} WHERE {rows} AND {column} NOT IN (SELECT id FROM {parent})"
        if connection.execute(query).fetchone():
            raise DamageError(f"a row of {table} refers to a lost row of {parent}")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
