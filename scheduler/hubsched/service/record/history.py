"""Read the record of past cycles and measurements, also while the daemon runs."""

import math
import sqlite3
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ...forecast.timeline import Timeline
from ..cycles import CycleRecord
from .bookings import Booking, Terms
from .database import connect, reading
from .encoding import decoded
from .prices import prices_within
from .store import Store

_MOST_RUNS = 100


class StepMean(NamedTuple):
    step: int
    time: datetime
    value: float


@dataclass
class Run:
    """Within a run of cycles, the clock only went forward."""

    numbers: list[int]
    made_s: list[float]
    operated_s: int
    """The daemon had been in operation for this long when the run began."""
    after_id: int
    """The measurements with higher ids were stored in this run or a later one."""
    end_s: float = 0.0


class History:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection, self._sql = connection, connection.execute

    def cycle(self, number: int | None) -> CycleRecord | None:
        """Return the latest cycle if no number is given."""
        query = "SELECT id, body FROM cycles WHERE id = coalesce(?, (SELECT max(id) FROM cycles))"
        row = self._sql(query, (number,)).fetchone()
        return decoded(*row) if row else None

    @cached_property
    def runs(self) -> list[Run]:
        """The newest run comes first. There are several if the clock was set back."""
        runs: list[Run] = []
        # Asked in this order, the index alone answers.
        for number, made_s in sorted(self._sql("SELECT id, made_s FROM cycles ORDER BY made_s")):
            if not runs or made_s < runs[-1].made_s[-1]:
                (run_s,) = self._sql("SELECT run_s FROM cycles WHERE id = ?", (number,)).fetchone()
                runs.append(Run([], [], run_s, self._after_id(number, run_s) if runs else 0))
            runs[-1].numbers.append(number)
            runs[-1].made_s.append(made_s)
        for run in runs:
            last = self.cycle(run.numbers[-1])
            run.end_s = last.window.series.time(1).timestamp() if last else run.made_s[-1]
        return runs[::-1]

    def _after_id(self, cycle: int, run_s: int) -> int:
        """An earlier release left only the time in operation to tell by."""
        if (number := Store(self._connection).last_id_before(cycle)) is None:
            query = "SELECT coalesce(max(id), 0) FROM measurements WHERE run_s < ?"
            (number,) = self._sql(query, (run_s,)).fetchone()
        return int(number)

    @cached_property
    def _in_time_order(self) -> list[tuple[float, int]]:
        """Where a time was recorded twice, the later record counts."""
        return sorted(
            (made_s, number)
            for place, run in enumerate(self.runs)
            for made_s, number in zip(run.made_s, run.numbers, strict=True)
            if not any(newer.made_s[0] <= made_s < newer.end_s for newer in self.runs[:place])
        )

    def cycle_at(self, time: datetime) -> CycleRecord | None:
        place = bisect_right(self._in_time_order, (time.timestamp(), math.inf))
        return self.cycle(self._in_time_order[place - 1][1]) if place else None

    def numbers(self) -> range:
        first, last = self._sql("SELECT min(id), max(id) FROM cycles").fetchone()
        return range(first, last + 1) if first else range(0)

    def cycles(self, start: datetime, end: datetime) -> Iterator[CycleRecord]:
        """Yield the cycle in force at `start`, and those made from then until `end`."""
        if earlier := self.cycle_at(start - timedelta(milliseconds=1)):
            yield earlier
        for made_s, number in self._in_time_order:
            if start.timestamp() <= made_s < end.timestamp() and (record := self.cycle(number)):
                yield record

    def recall(self, key: str) -> Any:
        return Store(self._connection).memory().get(key)

    def plant_yaml(self, record: CycleRecord) -> str:
        query = "SELECT yaml FROM plants JOIN cycles ON plant = plants.id WHERE cycles.id = ?"
        return str(self._sql(query, (record.number,)).fetchone()[0])

    def means(self, start: datetime, step: timedelta, steps: int) -> dict[str, list[StepMean]]:
        within, span = self._readings(start, start + steps * step)
        rows = self._sql(
            "SELECT name, CAST((time_s - ?) / ? AS INTEGER) AS step, avg(time_s), avg(value) "
            f"{within} GROUP BY name, step ORDER BY step",
            (start.timestamp(), step.total_seconds(), *span),
        )
        means = defaultdict(list)
        for name, index, time_s, value in rows:
            means[name].append(StepMean(index, datetime.fromtimestamp(time_s, UTC), value))
        return dict(means)

    def readings(
        self, cycles: tuple[int, int], start: datetime, end: datetime
    ) -> Iterator[tuple[float, str, float]]:
        """Yield time, name and value, as the clock ran from the first of `cycles` to the last."""
        within, span = self._own_readings(cycles, start.timestamp(), end.timestamp())
        return self._sql(f"SELECT time_s, name, value {within} ORDER BY time_s, id", span)

    def last_heard(
        self, cycles: tuple[int, int], start: datetime, end: datetime
    ) -> datetime | None:
        within, span = self._own_readings(cycles, start.timestamp(), end.timestamp())
        row = self._sql(f"SELECT time_s {within} ORDER BY time_s DESC LIMIT 1", span).fetchone()
        return datetime.fromtimestamp(row[0], UTC) if row else None

    def last_readings(
        self, cycles: tuple[int, int], before: datetime
    ) -> dict[str, tuple[float, float]]:
        """The tracker still knows a reading that the retention has dropped."""
        tracker, before_s = Store(self._connection).tracker(), before.timestamp()
        tracked = tracker.readings.items() if tracker else ()
        readings = {n: (r.time.timestamp(), r.value) for n, r in tracked if r.time < before}
        within, span = self._own_readings(cycles, -math.inf, before_s)
        rows = self._sql(f"SELECT name, max(time_s), value {within} GROUP BY name", span)
        return readings | {name: (time_s, value) for name, time_s, value in rows}

    def readings_whole_from_s(self) -> float:
        """The retention may have dropped readings of times before this."""
        row = self._sql("SELECT id, time_s FROM measurements ORDER BY id LIMIT 1").fetchone()
        return float(row[1]) if row and row[0] > 1 else -math.inf

    def late_peaks(self, after_id: int) -> list[tuple[str, float, float, float]]:
        """Return name, value and time of each, and the later time that was stored before it."""
        query = (
            "SELECT name, value, time_s, (SELECT max(+time_s) FROM measurements WHERE id "
            "BETWEEN peak.id - 100 AND peak.id) AS arrived_s FROM measurements AS peak "
            "WHERE id > ? AND name GLOB '*_peak_kw' AND arrived_s > time_s ORDER BY id"
        )
        return self._sql(query, (after_id,)).fetchall()

    def last_flow_s(self, until_s: float) -> float | None:
        query = "SELECT time_s FROM measurements WHERE time_s <= ? AND name NOT GLOB '*_peak_kw'"
        row = self._sql(f"{query} ORDER BY time_s DESC LIMIT 1", (until_s,)).fetchone()
        return float(row[0]) if row else None

    def tracked_until(self) -> datetime | None:
        tracker = Store(self._connection).tracker()
        return tracker.time if tracker else None

    def prices(self, start: datetime, end: datetime) -> Mapping[str, Timeline]:
        return prices_within(self._connection, start, end)

    def last_ids(self) -> tuple[int, int]:
        measurement, price = self._sql(
            "SELECT (SELECT max(id) FROM measurements), (SELECT max(id) FROM prices)"
        ).fetchone()
        return measurement or 0, price or 0

    def first_news_s(
        self, run: Run, last_ids: tuple[int, int], start_s: float, end_s: float
    ) -> float | None:
        """Return the earliest time within the span for which a newer reading or price is stored."""
        within, span = self._own_readings((run.numbers[0], run.numbers[-1]), start_s, end_s)
        # The plus sign makes it search by id, and not through all that the span holds.
        within = within.replace("time_s", "+time_s")
        news_s: float | None = self._sql(
            f"SELECT min(time_s) FROM (SELECT time_s {within} AND id > ? UNION ALL "
            "SELECT max(start_s, ?) FROM prices WHERE end_s > ? AND start_s < ? AND id > ?)",
            (*span, last_ids[0], start_s, start_s, end_s, last_ids[1]),
        ).fetchone()[0]
        return news_s

    def terms(self, cycle: int | None = None) -> Terms | None:
        """Return the latest terms if no cycle is given."""
        return Store(self._connection).terms(cycle or self.numbers().stop)

    def bookings(self, latest: int, month: str) -> list[Booking]:
        """Return the latest, and those of the month and of the week before and after it."""
        query = (
            "SELECT * FROM bookings WHERE date BETWEEN date(:first, '-7 days') "
            "AND date(:first, '+1 month', '+6 days') "
            "OR id IN (SELECT id FROM bookings ORDER BY id DESC LIMIT :latest) ORDER BY id"
        )
        return [
            Booking(*row) for row in self._sql(query, {"first": f"{month}-01", "latest": latest})
        ]

    def booked_months(self) -> list[str]:
        return [
            m for (m,) in self._sql("SELECT DISTINCT substr(date, 1, 7) FROM bookings ORDER BY 1")
        ]

    def _own_readings(
        self, cycles: tuple[int, int], start_s: float, end_s: float
    ) -> tuple[str, list[float]]:
        """A time that the clock passed twice has its own readings in each run."""
        after_id = next((run.after_id for run in self.runs if run.numbers[0] <= cycles[0]), 0)
        clauses = "FROM measurements WHERE time_s >= ? AND time_s < ? AND +id > ?"
        values = [start_s, end_s, after_id]
        for run in [run for run in self.runs if run.numbers[0] > cycles[1]][-_MOST_RUNS:]:
            clauses += " AND NOT (id > ? AND time_s >= ?)"
            values += [run.after_id, run.made_s[0]]
        return clauses, values

    def _readings(self, start: datetime, end: datetime) -> tuple[str, list[float]]:
        """Return a query's clauses and values, which skip what a later run has recorded again."""
        clauses = "FROM measurements WHERE time_s >= ? AND time_s < ?"
        values = [start.timestamp(), end.timestamp()]
        for run in self.runs[:-1][:_MOST_RUNS]:
            clauses += " AND NOT (run_s < ? AND time_s >= ? AND time_s < ?)"
            values += [run.operated_s, run.made_s[0], run.end_s]
        return clauses, values


@contextmanager
def open_history(folder: Path) -> Iterator[History]:
    with closing(connect(folder, writing=False)) as connection, reading(folder):
        # One transaction gives every query the same view.
        connection.execute("BEGIN")
        yield History(connection)
