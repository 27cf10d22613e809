import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from hubsched_model import DAY

from ...control.overrides import Kind
from ...forecast.timeline import Timeline
from ...parsing import InputError
from ..cycles import CycleRecord
from ..tracking import Measurement, Override, Tracker
from .bookings import Posting, Terms
from .damage import ROWS_AT_A_TIME, check_small_tables, checked_slice, decoding, is_damage
from .database import FILE_NAME, StoreError, connect, damaged, reading
from .encoding import decoded, encoded
from .prices import put_prices

MAX_ROWS = {"measurements": 10_000_000, "cycles": 200_000}


class FileVersion(NamedTuple):
    path: str
    version: str


class Store:
    """This is the only writer. Every `put` belongs inside a `transaction`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection.execute
        self._connection = connection
        self._folder = Path(self._sql("PRAGMA database_list").fetchone()[2]).parent
        self._is_inspected = False
        self._damage_read: str | None = None
        self._damage_written: str | None = None

    @property
    def damage(self) -> str | None:
        """A write that succeeds says nothing of the pages that it did not touch."""
        return self._damage_written or self._damage_read

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it is on the disk when this ends, or none of it."""
        try:
            self._sql("BEGIN IMMEDIATE")
            with self._connection:
                if not self._is_inspected:
                    self._inspect()
                yield
        except sqlite3.Error as error:
            if is_damage(error):
                self._damage_written = str(damaged(self._folder, error))
                raise StoreError(self._damage_written) from None
            raise StoreError(f"{self._folder / FILE_NAME} cannot be written: {error}.") from None

    @decoding("the plant's state")
    def tracker(self) -> Tracker | None:
        text = self._fact("tracker")
        return Tracker.model_validate_json(text) if text is not None else None

    def put_tracker(self, tracker: Tracker) -> None:
        self._put_fact("tracker", tracker.model_dump_json(by_alias=True))

    def put_measurements(self, measurements: Iterable[Measurement]) -> None:
        run_s = self._run_s()
        self._connection.executemany(
            "INSERT INTO measurements (run_s, time_s, name, value) VALUES (?, ?, ?, ?)",
            (
                (run_s, measurement.time.timestamp(), name, value)
                for measurement in measurements
                for name, value in measurement.values.items()
            ),
        )

    def timelines(self) -> dict[str, Timeline]:
        return {
            name: _timeline(name, *row, has_open_rows=bool(self._fact(f"open rows of {name}")))
            for name, *row in self._sql("SELECT * FROM series").fetchall()
        }

    def put_timelines(self, timelines: Mapping[str, Timeline]) -> None:
        for name, line in timelines.items():
            times = (array.astype("<i8").tobytes() for array in (line.starts_s, line.ends_s))
            row = (name, line.received.timestamp(), *times, line.values.astype("<f8").tobytes())
            self._sql("REPLACE INTO series VALUES (?, ?, ?, ?, ?)", row)
            if np.isnan(line.values).any():
                # In any other series, NaN is a sign of damage.
                self._put_fact(f"open rows of {name}", True)

    def put_prices(self, timelines: Mapping[str, Timeline], names: set[str]) -> None:
        for name in names & timelines.keys():
            put_prices(self._connection, name, timelines[name])

    def put_posting(self, posting: Posting) -> None:
        write = self._connection.executemany
        write("DELETE FROM bookings WHERE id = ?", ((number,) for number in posting.dropped))
        write("REPLACE INTO bookings VALUES (?, ?, ?, ?, ?, ?)", posting.written)

    @decoding("the account's terms")
    def terms(self, cycle: int) -> Terms | None:
        """The first terms have no cycle in their key, and also hold for what came before."""
        since = "CAST(substr(key, 7) AS INTEGER)"
        query = f"SELECT value FROM facts WHERE key GLOB 'terms*' AND {since} <= ?"
        row = self._sql(f"{query} ORDER BY {since} DESC", (cycle,)).fetchone()
        return Terms.model_validate_json(row[0]) if row else None

    def put_terms(self, cycle: int, terms: Terms) -> None:
        if (known := self.terms(cycle)) != terms:
            self._put_fact(f"terms {cycle}" if known else "terms", terms.model_dump_json())

    def last_id_before(self, cycle: int) -> int | None:
        """For a cycle that the clock was set back to, tell which measurement came last before."""
        number: int | None = self._fact(f"last measurement before cycle {cycle}")
        return number

    def has_read(self, file: FileVersion) -> bool:
        try:
            return bool(self._fact(f"file {file.path}") == file.version)
        except sqlite3.Error:
            # Storing the file's series meets the same fault, and raises the alarm.
            return False

    def put_read(self, file: FileVersion) -> None:
        self._put_fact(f"file {file.path}", file.version)

    @decoding("what the daemon remembers")
    def memory(self) -> dict[str, Any]:
        rows = self._sql("SELECT key, value FROM facts WHERE key LIKE 'memory %'")
        return {key.removeprefix("memory "): json.loads(text) for key, text in rows}

    def put_memory(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            self._put_fact(f"memory {key}", json.dumps(value))

    @decoding("an override")
    def overrides(self) -> dict[int, Override]:
        rows, time = self._sql("SELECT * FROM overrides"), partial(datetime.fromtimestamp, tz=UTC)
        if self._sql("SELECT 1 FROM overrides WHERE kind NOT IN (?, ?)", get_args(Kind)).fetchone():
            raise ValueError("its kind is unknown")
        return {
            number: Override(
                machine,
                kind,
                time(start_s),
                end_s and time(end_s),
                note,
                self._fact(f"input_kw of override {number}"),
            )
            for number, machine, kind, start_s, end_s, note in rows.fetchall()
        }

    def put_override(self, override: Override) -> int:
        span_s = override.start.timestamp(), override.end and override.end.timestamp()
        row = (override.machine, override.kind, *span_s, override.note)
        number = self._sql("INSERT INTO overrides VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0
        if override.input_kw is not None:
            self._put_fact(f"input_kw of override {number}", override.input_kw)
        return number

    def put_override_start(self, number: int, start: datetime) -> None:
        self._sql("UPDATE overrides SET start_s = ? WHERE id = ?", (start.timestamp(), number))

    def drop_overrides(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._sql("DELETE FROM overrides WHERE id = ?", (number,))
            self._sql("DELETE FROM facts WHERE key = ?", (f"input_kw of override {number}",))

    @decoding("the plan in force")
    def plan_in_force(self) -> CycleRecord | None:
        row = self._sql("SELECT id, body FROM cycles ORDER BY id DESC LIMIT 1").fetchone()
        return decoded(*row).shifted(self.plan_shift()) if row else None

    def put_plan_shift(self, shift: timedelta) -> None:
        self._put_fact("plan_shift_s", shift.total_seconds())

    @decoding("the plan's shift")
    def plan_shift(self) -> timedelta:
        return timedelta(seconds=self._fact("plan_shift_s") or 0)

    def put_cycle(self, record: CycleRecord, plant_yaml: str) -> None:
        last = self._sql("SELECT made_s FROM cycles ORDER BY id DESC LIMIT 1").fetchone()
        if last and record.made_at.timestamp() < last[0]:
            (number,) = self._sql("SELECT coalesce(max(id), 0) FROM measurements").fetchone()
            self._put_fact(f"last measurement before cycle {record.number}", number)
        self._sql("INSERT OR IGNORE INTO plants (yaml) VALUES (?)", (plant_yaml,))
        self._sql(
            "REPLACE INTO cycles SELECT ?, ?, ?, id, ? FROM plants WHERE yaml = ?",
            (record.number, self._run_s(), record.made_at.timestamp(), encoded(record), plant_yaml),
        )

    def age(self, passed: timedelta, retention: timedelta) -> None:
        """Count time in operation, and drop the rows that have outlived the retention."""
        run_s = self._run_s() + int(passed.total_seconds())
        oldest_s = min(run_s - retention.total_seconds(), self._unbooked_from_s())
        self._put_fact("run_s", run_s)
        for table, most in MAX_ROWS.items():
            # Ids and run_s rise together, so the scan ends at the first row that stays.
            self._sql(
                f"DELETE FROM {table} WHERE id < max("
                f"(SELECT max(id) + 1 - :most FROM {table}), coalesce("
                f"(SELECT id FROM {table} WHERE run_s >= :oldest ORDER BY id LIMIT 1), "
                f"(SELECT max(id) FROM {table})))",
                {"most": most, "oldest": oldest_s},
            )
        # A price is kept as long as a cycle of its time, which may begin before it was made.
        oldest = "SELECT min(made_s) FROM cycles"
        self._sql(f"DELETE FROM prices WHERE end_s < ({oldest}) - ?", (DAY.total_seconds(),))
        self._sql(
            "DELETE FROM plants WHERE NOT EXISTS (SELECT 1 FROM cycles WHERE plant = plants.id)"
        )
        self._inspect()

    def _unbooked_from_s(self) -> float:
        """Return the time in operation from which the account still needs the record."""
        part = "SELECT json_extract(value, ?) FROM facts WHERE key = ? AND json_valid(value)"
        readings = self._sql(part, ("$.readings", "tracker")).fetchone()
        # Nothing is booked without readings, and nothing beyond a damaged row until that is gone.
        if self.damage or not readings or readings[0] in (None, "{}"):
            return math.inf
        (cycle,) = self._sql(part, ("$.cycle", "memory ledger")).fetchone() or (0,)
        query = "SELECT run_s FROM cycles WHERE id >= ? ORDER BY id LIMIT 1"
        row = self._sql(query, (cycle or 0,)).fetchone()
        return float(row[0]) if row else math.inf

    def _inspect(self) -> None:
        """Read the small tables and the next slice of the large ones, past the writer's cache.

        The inspection stays at a slice that is damaged, so it finds it again after a restart.
        """
        self._is_inspected = True
        try:
            with closing(connect(self._folder, writing=False)) as reader, reading(self._folder):
                reached = Store(reader)._read_next_slices()
        except (InputError, OSError) as error:
            is_there = (path := self._folder / FILE_NAME).exists()
            gone = f"{path} is gone, so the record ends with the daemon. Put it back."
            self._damage_read = str(error) if is_there else gone
            return
        self._damage_read = None
        for table, number in reached.items():
            self._put_fact(f"inspected {table}", number)

    @decoding("the place of the inspection")
    def _read_next_slices(self) -> dict[str, int]:
        check_small_tables(self._connection)
        for read in (self.tracker, self.timelines, self.memory, self.overrides, self.plan_in_force):
            read()
        slices = {
            table: checked_slice(self._connection, table, self._fact(f"inspected {table}") or 0)
            for table in ROWS_AT_A_TIME
        }
        for number in slices["cycles"]:
            decoded(*self._sql("SELECT id, body FROM cycles WHERE id = ?", (number,)).fetchone())
        return {table: numbers[-1] for table, numbers in slices.items() if numbers}

    @decoding("the time in operation")
    def _run_s(self) -> int:
        return int(self._fact("run_s") or 0)

    def _fact(self, key: str) -> Any:
        row = self._sql("SELECT value FROM facts WHERE key = ?", (key,)).fetchone()
        return row and row[0]

    def _put_fact(self, key: str, value: str | float) -> None:
        self._sql("REPLACE INTO facts VALUES (?, ?)", (key, value))


def _timeline(
    name: str, received_s: float, starts: bytes, ends: bytes, numbers: bytes, *, has_open_rows: bool
) -> Timeline:
    with decoding(f"the series {name}"):
        starts_s, ends_s = np.frombuffer(starts, "<i8"), np.frombuffer(ends, "<i8")
        values = np.frombuffer(numbers, "<f8")
        if not 0 < values.size == starts_s.size == ends_s.size:
            raise ValueError("its times and values differ in number, or there are none")
        if (ends_s < starts_s).any() or (np.diff(starts_s) < 0).any():
            raise ValueError("its times are out of order")
        if not (np.isfinite(values) | (np.isnan(values) & has_open_rows)).all():
            raise ValueError("a value is not a number")
        # A time beyond the calendar raises here, and not in the middle of a cycle.
        for time_s in (starts_s[0], ends_s.max()):
            datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(time_s))
        return Timeline(starts_s, ends_s, values, datetime.fromtimestamp(received_s, UTC))
