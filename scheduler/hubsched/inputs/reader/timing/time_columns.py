"""Find the columns of a table that tell the time, and read them on their own clock."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from hubsched_model import Array, Whole
from hubsched_model.local_time import DAY_S

from ....parsing import refusal, suggestion
from ....parsing.remedies import file_setting
from ....parsing.times import ISO_REMEDY
from ....parsing.units import header_unit
from ..numbers import is_number, number
from ..sheet import DAY_IN_TITLE
from ..stamps import NO_YEAR, Stamp, day_number, parse_count, parse_epoch, parse_range
from ..table import Table, folded, is_about_identity, matching
from .dates import date_order, days_of, resolve_day
from .numbered import from_calendar_columns, interval_numbers, with_digit_clock, with_numbers
from .second_clock import is_on_a_named_clock, local_clock, with_zone_column
from .unstamped import fills_a_year, unstamped
from .wall import HOUR_S, WallTimes, plain_wall_times, says_end
from .zones import abbreviated_offset_s, named_zones

_ABOUT_TIME = re.compile(
    r"(?i)time|date|stamp|zeit|datum|epoch|unix|start|end|from|^to$|^ts$|^dt$|^t$|hour|index"
)
_ABOUT_THE_RECORD = re.compile("(?i)revis|publish|creat|modif")
_EXCEL_EPOCH_DAYS, _EXCEL_DAYS = 25_569, (20_000, 80_000)
_NAMES_OF_STAMPS = ("time", "timestamp", "datetime", "date", "zeit", "datum")
_DAY = "date of the table"

_Parsed = tuple[Stamp, Stamp | None]
_Samples = dict[str, list[Stamp]]


def wall_times(table: Table, usual: tzinfo | None, notes: list[str]) -> WallTimes:
    samples = {header: _sampled(table, header) for header in table.columns}
    dated = [h for h, stamps in samples.items() if stamps and stamps[0].day is not None]
    clocks = [h for h, stamps in samples.items() if stamps and stamps[0].day is None]
    if not dated and (spread := from_calendar_columns(table)):
        return spread
    if header := _main_column(table, dated, samples, usual):
        times = with_zone_column(table, _stamped(table, header, dated, clocks, usual, notes), usual)
        is_decided = table.spelling.time_column or times.are_ends or times.label != header
        if not usual or not dated[1:] or is_decided or is_on_a_named_clock(times, usual):
            return times
        if (local := local_clock(table, times, dated, usual)) == header:
            return times
        notes.append(f"{table.source}: of its two clocks, {local!r} is the one in {usual}.")
        return _stamped(table, local, dated, clocks, usual, notes)
    spelling, count = table.spelling, len(table.lines)
    day = spelling.start.date().isoformat() if spelling.start else table.facts.get(DAY_IN_TITLE)
    if day and not (spelling.step or fills_a_year(count)) and (clocks or interval_numbers(table)):
        notes.append(f"{table.source} has no dates, and its rows are taken for those of {day}.")
        table = replace(table, columns={_DAY: [day] * count, **table.columns})
        times = _stamped(table, _DAY, [_DAY], clocks, usual, notes)
        return replace(times, header=times.headers[1], headers=times.headers[1:])
    return unstamped(table, clocks, usual, notes)


def _stamped(
    table: Table,
    header: str,
    dated: list[str],
    clocks: list[str],
    usual: tzinfo | None,
    notes: list[str],
) -> WallTimes:
    stamps, seconds = zip(*_parsed(table, header), strict=True)
    order = date_order(table, header, stamps, notes)
    days, used = days_of(table, header, stamps, order), [header]
    clock_s = np.array([stamp.clock_s or 0 for stamp in stamps])
    if not clock_s.any() and clocks:
        used.append(min(clocks, key=says_end))
        stamps, seconds = zip(*_parsed(table, used[1]), strict=True)
        clock_s = np.array([stamp.clock_s or 0 for stamp in stamps])
    clock_s = _with_closing_midnights(days, clock_s)
    are_ends = says_end(used[-1]) or (DAY_S in clock_s and 0 not in clock_s)
    times = replace(
        plain_wall_times(used, DAY_S * days + clock_s, are_ends=are_ends),
        headers=list(dict.fromkeys([header, *dated, *clocks])),
        offsets_s=_offsets_s(table, used[-1], stamps, usual),
    )
    if not clock_s.any():
        if np.unique(days).size < days.size and (numbers := interval_numbers(table)):
            return with_numbers(table, times, *numbers)
        if np.unique(days).size < days.size and (timed := with_digit_clock(table, times)):
            return timed
        if days.max() < (day_number(NO_YEAR + 1, 1, 1) or 0) and days.size < 365:
            table.refuse(header, [0], "has neither a year nor a time of day", "Write ISO 8601.")
    # An end on another clock tells nothing of a row's length.
    zones = named_zones(used[-1], usual)
    ends = [h for h in (clocks if used[1:] else dated) if says_end(h) and not are_ends]
    if ends := [h for h in ends if named_zones(h, usual) == zones or _follows(table, used[-1], h)]:
        seconds = tuple(pair and pair[0] for pair in map(_cell, table.columns[ends[0]]))
    if any(seconds):
        rows = zip(seconds, days.tolist(), clock_s.tolist(), strict=True)
        lengths_s = np.array([_length_s(*row, order) for row in rows])
        return replace(times, lengths_s=lengths_s, are_ends=False)
    return times


def _follows(table: Table, start: str, end: str) -> bool:
    """Tell whether rows begin where the one above or below them ends."""
    starts, ends = table.columns[start], table.columns[end]
    return len(starts) < 2 or starts[1] == ends[0] or starts[0] == ends[1]


def _with_closing_midnights(days: Whole, clock_s: Whole) -> Whole:
    """00:00 is 24:00 where it comes after the last hour of its own date, as meters write it."""
    closes = np.append(False, (np.diff(days) == 0) & (clock_s[:-1] >= DAY_S - HOUR_S))
    is_midnight = clock_s == 0
    is_ascending = np.sign(np.diff(clock_s)).sum() > 0
    if is_ascending and closes[is_midnight].all():
        return np.where(is_midnight, DAY_S, clock_s)
    return clock_s


def _cell(cell: str, *, is_tight: bool = False) -> _Parsed | None:
    stamp = parse_count(cell)
    return (stamp, None) if stamp else parse_range(cell, is_tight=is_tight)


def _excel_days(cell: str) -> _Parsed | None:
    """Read an Excel day number, to the minute, since such a number is often cut short."""
    days = number(cell, "," if "," in cell else ".") or 0.0
    day, minute = divmod(round(min(abs(days), 1e6) * 1440), 1440)
    is_date = _EXCEL_DAYS[0] < days < _EXCEL_DAYS[1]
    return (Stamp(day - _EXCEL_EPOCH_DAYS, 60 * minute, None), None) if is_date else None


def _sampled(table: Table, header: str) -> list[Stamp]:
    """Sample a column that is mostly times. Bare digits need a fitting header or place."""
    cells = table.sample(header)
    is_first = header == next(iter(table.columns)) and len(set(cells)) > 1
    is_fitting = _ABOUT_TIME.search(header) and not header_unit(header, None)
    parse = _cell if is_first or is_fitting else parse_range
    stamps = [pair[0] for pair in map(parse, cells) if pair]
    return stamps if 2 * len(stamps) > len(cells) else []


def _main_column(table: Table, dated: list[str], samples: _Samples, usual: tzinfo | None) -> str:
    """Return the header of the stamps, or an empty string if the table has none."""
    if wanted := table.spelling.time_column:
        if matches := matching(wanted, table.columns):
            return matches[0]
        raise refusal(table.source, "is no column", suggestion(wanted, table.columns), wanted)
    if not dated:
        return _unusual_stamps(table, samples)
    most_distinct = max(len(set(samples[header])) for header in dated)

    fine = (header for header in dated if 2 * len(set(samples[header])) > most_distinct)
    has_named_zone = any(named_zones(header, usual) for header in fine)

    def rank(header: str) -> tuple[bool, ...]:
        stamps = samples[header]
        is_coarse = 2 * len(set(stamps)) <= most_distinct
        has_zone = stamps[0].zone is not None or bool(named_zones(header, usual))
        is_time = folded(header) == "time" and (has_zone or not has_named_zone)
        # Prefer a start to an end on the same clock, and a named clock to an unnamed one.
        starts = (start for start in dated if not says_end(start))
        is_second = says_end(header) and any(_follows(table, start, header) for start in starts)
        return (
            is_about_identity(header),
            not is_time,
            is_coarse,
            bool(_ABOUT_THE_RECORD.search(header)) and not has_zone,
            is_second,
            not has_zone,
            says_end(header),
        )

    return min(dated, key=rank)


def _unusual_stamps(table: Table, samples: _Samples) -> str:
    """Find a column of bare numbers that are dates, or else one that is meant to hold stamps."""
    unparsed = {header: table.sample(header) for header, stamps in samples.items() if not stamps}
    for header, cells in unparsed.items():
        is_compact = all(len(cell) == 8 and parse_count(cell) for cell in cells)
        is_counted = _ABOUT_TIME.search(header) and not header_unit(header, None)
        if cells and (is_compact or (is_counted and all(map(_excel_days, cells)))):
            return header
    if table.spelling.start:
        return ""
    # Stamps that are not understood must not be taken for none, and the file for a bare year.
    for header, cells in unparsed.items():
        words = [cell for cell in cells if not is_number(cell)]
        is_varied = len(set(words)) > 3 and all(re.search("[0-9].*[0-9]{2}", w) for w in words)
        if 2 * len(words) > len(cells) and (is_varied or folded(header) in _NAMES_OF_STAMPS):
            return header
    return ""


def _parsed(table: Table, header: str) -> list[_Parsed]:
    cells = table.columns[header]
    pairs = list(map(_cell, cells))
    if cells[0].replace(".", "", 1).isdecimal() and any(p and p[0].zone == 0 for p in pairs):
        # One of many epochs can happen to read as a date.
        pairs = [(stamp, None) if stamp else None for stamp in map(parse_epoch, cells)]
    if not any(pairs) and _ABOUT_TIME.search(header):
        pairs = list(map(_excel_days, cells))
    # No clock has so many offsets: these are ranges such as 00:00-01:00.
    zones = {pair[0].zone for pair in pairs[:48] if pair}
    if sum(isinstance(zone, int) and zone < 0 for zone in zones) > 2:
        pairs = [_cell(cell, is_tight=True) for cell in cells]
    if rows := [row for row, pair in enumerate(pairs) if pair is None]:
        remedy = ISO_REMEDY
        if others := [h for h in table.columns if h != header and _is_dated(table, h)]:
            remedy += f" Or set {file_setting(table.source, time_column=others[0])}."
        elif len(rows) == len(cells) and not table.spelling.time_column:
            setting = file_setting(table.source, start="2025-01-01T00:00", step="1h")
            advice = "Or pass over these stamps, with the first row's time and a step"
            remedy += f" {advice}: {setting}."
        table.refuse(header, rows, "is not a time stamp", remedy)
    return [pair for pair in pairs if pair]


def _is_dated(table: Table, header: str) -> bool:
    return any(stamp.day is not None for stamp in _sampled(table, header))


def _offsets_s(table: Table, header: str, stamps: Sequence[Stamp], usual: tzinfo | None) -> Array:
    zones = {stamp.zone for stamp in stamps}
    by_zone = {z: abbreviated_offset_s(z, usual) if isinstance(z, str) else z for z in zones}
    if unknown := {zone for zone in zones if zone and by_zone[zone] is None}:
        rows = [row for row, stamp in enumerate(stamps) if stamp.zone in unknown]
        table.refuse(header, rows, "names an unknown zone", "Give an offset, such as +01:00.")
    return np.array([by_zone[stamp.zone] for stamp in stamps], float)


def _length_s(end: Stamp | None, day: int, clock_s: int, order: str) -> int:
    """Return a row's length on the wall clock, or 0 if it is not known."""
    if end is None:
        return 0
    if end.day is None:
        return ((end.clock_s or 0) - clock_s - 1) % DAY_S + 1
    last = resolve_day(end.day, order)
    # A date alone does not say whether its day is included.
    if last is None or end.clock_s is None:
        return 0
    return DAY_S * (last - day) + end.clock_s - clock_s
