"""Read times that are counted: a day's intervals, or a year, month, day and hour in columns."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hubsched_model import Whole
from hubsched_model.local_time import DAY_S

from ....parsing.remedies import file_setting
from ....parsing.times import month_number
from ....parsing.units import without_brackets
from ..stamps import NO_YEAR, day_number
from ..table import Table, folded
from .wall import HOUR_S, WallTimes, plain_wall_times, says_end

_COUNTER = re.compile(
    r"(?i)^(?!.*(kw|mw|_per_)).*(hour|stunde|period|interval|position|^(he|hr|h?ora|heure|uur)$)"
)
_ABOUT_HOURS = re.compile("(?i)hour|stunde|^h|^ora$|^uur$")
_CLOCK_HEADERS = ("time", "hhmm", "hour", "uhrzeit", "zeit")
_WHOLE = re.compile(r"([0-9]{1,4})(?:\.0| ?[xXaAbB*])?")
"""A letter or a star points out the hour that the clock repeats."""
_CALENDAR = {
    "year": ("year", "yr", "jahr", "yyyy"),
    "month": ("mm", "month", "mo", "monat"),
    "day": ("dd", "day", "dy", "tag"),
    "day of year": ("doy", "dayofyear"),
    "hour": ("hh", "hour", "hr", "stunde", "hourofday", "hourending"),
    "minute": ("minute",),
}


def interval_numbers(table: Table) -> tuple[list[str], Whole] | None:
    """Return the headers that number the intervals of a day, and each row's number."""
    columns = {
        header: numbers
        for header in table.columns
        if _COUNTER.search(header.replace(" [-]", ""))
        and (numbers := _whole_numbers(table, header)) is not None
        and numbers.max() <= 300
    }
    if not columns:
        return None
    hours = next((h for h in columns if _ABOUT_HOURS.search(h) and columns[h].max() <= 25), None)
    for header, parts in columns.items():
        if hours and header != hours and parts.min() == 1 and parts.max() in (2, 4, 6, 12):
            first = min(int(columns[hours].min()), 1)
            return [hours, header], (columns[hours] - first) * parts.max() + parts
    header = next(iter(columns))
    return [header], columns[header]


def with_numbers(table: Table, times: WallTimes, headers: list[str], numbers: Whole) -> WallTimes:
    header, first = headers[0], min(int(numbers.min()), 1)
    count = next(n for n in (24, 48, 96, 288) if numbers.max() - first < n + n // 24 or n == 288)
    is_whole_day = numbers.max() - first >= count - count // 24 - 1
    if headers[1:]:
        count = 24 * max(map(int, map(float, table.columns[headers[1]])))
    elif not is_whole_day and not (count == 24 and _ABOUT_HOURS.search(header)):
        table.refuse(header, [0], "numbers intervals of an unknown length", "Give whole days.")
    if first and numbers.max() < count and not says_end(header):
        if not table.spelling.stamps:
            remedy = f"Set {file_setting(table.source, stamps='end')} if from 1, or else start."
            table.refuse(header, [0], "may count from 0 or from 1", remedy)
        if table.spelling.stamps != "end":
            numbers = numbers + (count // 24 if headers[1:] else 1)
    length_s, counts = DAY_S // count, numbers - first
    label, wall_s = f"{times.label} {header}", times.wall_s + counts * length_s
    times = replace(times, headers=[*times.headers, *headers], label=label, are_ends=False)
    return replace(times, wall_s=wall_s, counted_s=length_s, counts=counts)


def with_digit_clock(table: Table, dates: WallTimes) -> WallTimes | None:
    """Add the time of day from a column that writes 13:45 as 1345."""
    for header in table.columns:
        is_clock = folded(without_brackets(header)) in _CLOCK_HEADERS
        if not is_clock or (digits := _whole_numbers(table, header)) is None:
            continue
        hours, minutes = np.divmod(digits, 100)
        if 300 < digits.max() <= 2400 and minutes.max() < 60:
            clock_s = HOUR_S * hours + 60 * minutes
            return replace(
                dates,
                headers=[*dates.headers, header],
                label=f"{dates.label} {header}",
                wall_s=dates.wall_s + clock_s,
                are_ends=DAY_S in clock_s and 0 not in clock_s,
            )
    return None


def from_calendar_columns(table: Table) -> WallTimes | None:
    by_name = {folded(without_brackets(header)): header for header in reversed([*table.columns])}
    headers = {
        part: by_name[name]
        for part, names in _CALENDAR.items()
        for name in names
        if name in by_name
    }
    if folded(headers.get("hour", "")) == "hh":
        # After HH, MM is the minute.
        later = [*table.columns][[*table.columns].index(headers["hour"]) :][:2]
        if folded(later[-1]) == "mm":
            headers["minute"] = later[-1]
    parts = {}
    for part, header in headers.items():
        numbers = _months(table, header) if part == "month" else _whole_numbers(table, header)
        if numbers is None:
            return None
        parts[part] = numbers
    has_day = {"month", "day"} <= parts.keys() or {"year", "day of year"} <= parts.keys()
    if not has_day or "hour" not in parts:
        return None
    clock_s = HOUR_S * parts["hour"] + 60 * parts.get("minute", 0)
    if rows := np.flatnonzero(clock_s > DAY_S + HOUR_S).tolist():
        if "year" not in parts:
            return None
        table.refuse(headers["hour"], rows, "is no hour of a day", "Correct it.")
    are_ends = says_end(headers["hour"]) or (DAY_S in clock_s and 0 not in clock_s)
    wall_s = DAY_S * _days(table, headers, parts) + clock_s
    return plain_wall_times(list(headers.values()), wall_s, are_ends=are_ends)


def _days(table: Table, headers: dict[str, str], parts: dict[str, Whole]) -> Whole:
    years = parts.get("year", np.full(parts["hour"].size, NO_YEAR))
    is_dated = {"month", "day"} <= parts.keys()
    ones = np.ones_like(years)
    dates = (years, parts["month"], parts["day"]) if is_dated else (years, ones, ones)
    days = [day_number(*row) for row in zip(*(part.tolist() for part in dates), strict=True)]
    if rows := [row for row, day in enumerate(days) if day is None]:
        header = headers["day" if is_dated else "year"]
        table.refuse(header, rows, "is no day of its month and year", "Correct it.")
    day_numbers: Whole = np.array(days) + (0 if is_dated else parts["day of year"] - 1)
    return day_numbers


def _whole_numbers(table: Table, header: str) -> Whole | None:
    cells = table.columns[header]
    by_cell = {cell: int(match[1]) for cell in set(cells) if (match := _WHOLE.fullmatch(cell))}
    with suppress(KeyError):
        return np.array([by_cell[cell] for cell in cells])
    return None


def _months(table: Table, header: str) -> Whole | None:
    with suppress(ValueError):
        return np.array([month_number(cell.lower()) for cell in table.columns[header]])
    return _whole_numbers(table, header)
