import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...forecast.timeline import Timeline
from ..cycles import CycleRecord
from ..tracking import Measurement, Override, Tracker
from .database import StoreError
from .encoding import decoded, encoded

MAX_ROWS = {"measurements": 10_000_000, "cycles": 200_000}


class FileVersion(NamedTuple):
    path: str
    version: str


class Store:
    """This is the only writer. Every `put` belongs inside a `transaction`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection.execute
        self._connection = connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it is on the disk when this ends, or none of it."""
        try:
            self._sql("BEGIN IMMEDIATE")
            with self._connection:
                yield
        except sqlite3.Error as error:
            raise StoreError(f"The store cannot be written: {error}.") from None

    def tracker(self) -> Tracker | None:
        text = self._fact("tracker")
        return Tracker.model_validate_json(text) if text else None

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
            name: Timeline(
                np.frombuffer(starts_s, "<i8"),
                np.frombuffer(ends_s, "<i8"),
                np.frombuffer(numbers, "<f8"),
                datetime.fromtimestamp(received_s, UTC),
            )
            for name, received_s, starts_s, ends_s, numbers in self._sql("SELECT * FROM series")
        }

    def put_timelines(self, timelines: Mapping[str, Timeline]) -> None:
        for name, line in timelines.items():
            times = (array.astype("<i8").tobytes() for array in (line.starts_s, line.ends_s))
            row = (name, line.received.timestamp(), *times, line.values.astype("<f8").tobytes())
            self._sql("REPLACE INTO series VALUES (?, ?, ?, ?, ?)", row)

    def has_read(self, file: FileVersion) -> bool:
        return bool(self._fact(f"file {file.path}") == file.version)

    def put_read(self, file: FileVersion) -> None:
        self._put_fact(f"file {file.path}", file.version)

    def memory(self) -> dict[str, Any]:
        rows = self._sql("SELECT key, value FROM facts WHERE key LIKE 'memory %'")
        return {key.removeprefix("memory "): json.loads(text) for key, text in rows}

    def put_memory(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            self._put_fact(f"memory {key}", json.dumps(value))

    def overrides(self) -> dict[int, Override]:
        rows, time = self._sql("SELECT * FROM overrides"), partial(datetime.fromtimestamp, tz=UTC)
        return {
            number: Override(machine, kind, time(start_s), end_s and time(end_s), note)
            for number, machine, kind, start_s, end_s, note in rows
        }

    def put_override(self, override: Override) -> int:
        span_s = override.start.timestamp(), override.end and override.end.timestamp()
        row = (override.machine, override.kind, *span_s, override.note)
        return self._sql("INSERT INTO overrides VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0

    def put_override_start(self, number: int, start: datetime) -> None:
        self._sql("UPDATE overrides SET start_s = ? WHERE id = ?", (start.timestamp(), number))

    def drop_overrides(self, numbers: Iterable[int]) -> None:
        self._connection.executemany("DELETE FROM overrides WHERE id = ?", ((n,) for n in numbers))

    def plan_in_force(self) -> CycleRecord | None:
        row = self._sql("SELECT id, body FROM cycles ORDER BY id DESC LIMIT 1").fetchone()
        return decoded(*row).shifted(self.plan_shift()) if row else None

    def put_plan_shift(self, shift: timedelta) -> None:
        self._put_fact("plan_shift_s", shift.total_seconds())

    def plan_shift(self) -> timedelta:
        return timedelta(seconds=self._fact("plan_shift_s") or 0)

    def put_cycle(self, record: CycleRecord, plant_yaml: str) -> None:
        self._sql("INSERT OR IGNORE INTO plants (yaml) VALUES (?)", (plant_yaml,))
        self._sql(
            "REPLACE INTO cycles SELECT ?, ?, ?, id, ? FROM plants WHERE yaml = ?",
            (record.number, self._run_s(), record.made_at.timestamp(), encoded(record), plant_yaml),
        )

    def age(self, passed: timedelta, retention: timedelta) -> None:
        """Count time in operation, and drop the rows that have outlived the retention."""
        run_s = self._run_s() + int(passed.total_seconds())
        self._put_fact("run_s", run_s)
        for table, most in MAX_ROWS.items():
            # Ids and run_s rise together, so the scan ends at the first row that stays.
            self._sql(
                f"DELETE FROM {table} WHERE id < max("
                f"(SELECT max(id) + 1 - :most FROM {table}), coalesce("
                f"(SELECT id FROM {table} WHERE run_s >= :oldest ORDER BY id LIMIT 1), "
                f"(SELECT max(id) FROM {table})))",
                {"most": most, "oldest": run_s - retention.total_seconds()},
            )
        self._sql(
            "DELETE FROM plants WHERE NOT EXISTS (SELECT 1 FROM cycles WHERE plant = plants.id)"
        )

    def _run_s(self) -> int:
        return int(self._fact("run_s") or 0)

    def _fact(self, key: str) -> Any:
        row = self._sql("SELECT value FROM facts WHERE key = ?", (key,)).fetchone()
        return row and row[0]

    def _put_fact(self, key: str, value: str | float) -> None:
        self._sql("REPLACE INTO facts VALUES (?, ?)", (key, value))
