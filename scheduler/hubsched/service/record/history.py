"""Read the record of past cycles and measurements, also while the daemon runs."""

import math
import sqlite3
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ..cycles import CycleRecord
from .database import connect, reading
from .encoding import decoded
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
                runs.append(Run([], [], run_s))
            runs[-1].numbers.append(number)
            runs[-1].made_s.append(made_s)
        for run in runs:
            last = self.cycle(run.numbers[-1])
            run.end_s = last.window.series.time(1).timestamp() if last else run.made_s[-1]
        return runs[::-1]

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

    def readings(self, start: datetime, end: datetime) -> dict[str, list[float]]:
        (within, span), values = self._readings(start, end), defaultdict(list)
        for name, value in self._sql(f"SELECT name, value {within} ORDER BY time_s, id", span):
            values[name].append(value)
        return dict(values)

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
