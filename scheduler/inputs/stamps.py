"""Time stamps, as instants in UTC."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from .faults import Findings, refusal
from .fields import duration_text
from .table import Table

_ISO_REMEDY = "Write ISO 8601, such as 2026-01-05T13:00+01:00."


@dataclass(frozen=True)
class Timing:
    """When a table's rows hold, in seconds since 1970."""

    order: NDArray[np.intp]
    """The rows, oldest first."""
    start_s: int
    interval_s: int

    @property
    def end_s(self) -> int:
        return self.start_s + self.order.size * self.interval_s


def read_time(value: str | datetime, zone: ZoneInfo, option: str) -> datetime:
    """A time given as an option; on the site's clock unless it has an offset."""
    time = _parsed(value) if isinstance(value, str) else value
    if time is None:
        raise refusal(option, f"{value!r} is not a time", _ISO_REMEDY)
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            problem = f"the clock in {zone} skips or repeats {value}"
            raise refusal(option, problem, "Add the offset, such as +01:00.")
    return time.astimezone(UTC)


def read_timing(table: Table, zone: ZoneInfo, step: timedelta, findings: Findings) -> Timing | None:
    """None if the stamps are at fault. A single row is taken to last one step."""
    stamps_s = read_stamps_s(table, zone, findings)
    if stamps_s is None:
        return None
    order = np.argsort(stamps_s, kind="stable")
    if (np.diff(order) < 0).any():
        findings.notes.append(f"{table.source}: the rows were sorted by time.")
    spacings_s = np.diff(stamps_s[order])
    lengths_s, counts = np.unique(spacings_s[spacings_s > 0], return_counts=True)
    interval_s = int(lengths_s[np.argmax(counts)] if counts.size else step.total_seconds())

    column, interval = table.time_column, duration_text(timedelta(seconds=interval_s))
    cells = table.cells(column)
    for at_fault, problem, remedy in (
        (spacings_s == 0, "stands twice", "Remove one of the rows."),
        (
            (spacings_s > 0) & (spacings_s != interval_s),
            f"does not come {interval} after the row before",
            "Add the missing rows; gaps are not guessed.",
        ),
    ):
        if rows := order[1:][at_fault].tolist():
            findings.faults.append(table.fault(column, rows, f"{cells[rows[0]]} {problem}", remedy))
    if (spacings_s != interval_s).any():
        return None
    return Timing(order, int(stamps_s.min()), interval_s)


def _parsed(text: str) -> datetime | None:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        return None
    return time if 1900 <= time.year <= 2200 else None


def read_stamps_s(table: Table, zone: ZoneInfo, findings: Findings) -> NDArray[np.int64] | None:
    column = table.time_column
    cells = table.cells(column)
    parsed = [_parsed(cell) for cell in cells]
    times = [time for time in parsed if time is not None]
    if rows := [row for row, time in enumerate(parsed) if time is None]:
        problem = f"{cells[rows[0]]!r} is not a time stamp"
        remedy = f"{_ISO_REMEDY} Remove any title, row of units or footer."
        findings.faults.append(table.fault(column, rows, problem, remedy))
        return None
    if any(time.tzinfo is None for time in times):
        findings.notes.append(f"{table.source}: stamps without an offset are read as {zone}.")
        times = _on_local_clock(times, zone)
        if rows := [row for row, time in enumerate(times) if _is_skipped(time)]:
            problem = f"the clock in {zone} skips {cells[rows[0]]}"
            remedy = "If the stamps are in another zone, give each its offset, such as Z."
            findings.faults.append(table.fault(column, rows, problem, remedy))
            return None
    return np.array([round(time.timestamp()) for time in times], dtype=np.int64)


def _on_local_clock(times: list[datetime], zone: ZoneInfo) -> list[datetime]:
    """The second time that a stamp occurs, it is the repeated hour of autumn."""
    direction = -1 if times[0].replace(tzinfo=None) > times[-1].replace(tzinfo=None) else 1
    seen: set[datetime] = set()
    local = []
    for time in times[::direction]:
        local.append(time if time.tzinfo else time.replace(tzinfo=zone, fold=int(time in seen)))
        seen.add(time)
    return local[::direction]


def _is_skipped(time: datetime) -> bool:
    round_trip = time.astimezone(UTC).astimezone(time.tzinfo)
    return round_trip.replace(tzinfo=None) != time.replace(tzinfo=None)
