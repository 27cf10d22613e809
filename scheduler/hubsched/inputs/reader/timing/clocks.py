"""Turn stamps into instants, on the clock that fits them best."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from hubsched_model import Array, Flags, Whole
from hubsched_model.local_time import DAY_S, offsets_s, time_at

from ....parsing import InputError
from ....parsing.remedies import file_setting
from ..numbers import number
from ..table import Table
from .wall import WallTimes, commonest, time_text, value_headers
from .zones import instants_s, named_zones, no_zone, standard_time, stated_zones


@dataclass(frozen=True, eq=False)
class Instants:
    zone: tzinfo
    stamps_s: Whole
    is_skipped: Flags
    is_lone: Flags
    are_ends: bool


def possible_zones(
    table: Table, times: WallTimes, usual: tzinfo | None
) -> tuple[list[tzinfo], bool]:
    """Return the zones, the likeliest first, and whether the file names them."""
    if not np.isnan(times.offsets_s).any():
        return [usual or UTC], False
    if named := named_zones(times.label, usual) or stated_zones(table.facts, usual):
        return named, True
    if usual is None:
        raise no_zone(table.source, times.header)
    return [usual], False


def best_instants(
    table: Table, times: WallTimes, usual: tzinfo | None, notes: list[str]
) -> Instants:
    is_local = bool(np.isnan(times.offsets_s).any())
    zones, is_named = possible_zones(table, times, usual)
    readings = [_instants(times, zone, 0) for zone in zones]
    if times.are_ends and is_local:
        # Some meters add the interval on the wall clock, and so write 03:00 for the first 02:00.
        readings += [_instants(times, zone, step_s) for zone in zones if (step_s := times.step_s)]
    elif times.counted_s and _skipped_values(table, times, readings[0]):
        # The hour that ends as the clock goes forward may be numbered by either reading of its end.
        readings += [_instants(times, zone, -times.counted_s) for zone in zones]
    instants = readings[0]
    if readings[1:]:
        instants = min(readings, key=lambda reading: _misfits(table, times, reading))
    if is_local:
        origin = ", as the file says" if is_named else ""
        notes.append(f"stamps without an offset are read as {instants.zone}{origin}.")
    _review_clock_changes(table, times, instants, is_named, notes)
    return instants


def _review_clock_changes(
    table: Table, times: WallTimes, instants: Instants, is_named: bool, notes: list[str]
) -> None:
    if not (instants.is_skipped | instants.is_lone).any():
        return
    fixed = standard_time(instants.zone, time_at(times.wall_s[0], UTC).year)
    # What the file names wins over the setting, which would then change nothing.
    setting = file_setting(table.source, timezone=str(fixed))
    otherwise = "" if is_named else f" If the stamps keep no summer time, set {setting}."
    if instants.is_skipped.any():
        when = time_text(times.wall_s[instants.is_skipped][0], UTC)[:16]
        if (rows := _skipped_values(table, times, instants)) or instants.is_skipped.all():
            padding = file_setting(table.source, skipped_hour="ignore")
            remedy = f"{otherwise} If such rows only pad the day, set {padding}.".strip()
            problem = f"the clock in {instants.zone} skips {when}"
            raise InputError(table.fault(times.header, rows or [0], problem, remedy))
        if _values(table, times, np.flatnonzero(instants.is_skipped)).size:
            skipped = f"the rows from {when}, which the clock skips,"
            notes.append(f"{skipped} only pad the day and are left out.")
    if instants.is_lone.any():
        when = time_text(times.wall_s[instants.is_lone][0], UTC)[:16]
        notes.append(f"the repeated hour of {when} stands only once.{otherwise}")


def _misfits(table: Table, times: WallTimes, instants: Instants) -> int:
    spacings_s: Whole = np.diff(np.sort(instants.stamps_s[~instants.is_skipped])).astype(np.int64)
    unusual = int((spacings_s != commonest(spacings_s)).sum())
    return len(_skipped_values(table, times, instants)) + unusual


def _values(table: Table, times: WallTimes, places: Whole) -> Array:
    columns = [table.columns[header] for header in value_headers(table, times)]
    cells = (column[row] for column in columns for row in times.rows[places].tolist())
    values = (number(cell, mark) for cell in cells for mark in ".,")
    return np.array([value for value in values if value is not None])


def _skipped_values(table: Table, times: WallTimes, instants: Instants) -> list[int]:
    """A row for a skipped hour is harmless if it is empty, or zero among rows that are not."""
    skipped = np.flatnonzero(instants.is_skipped)
    if not skipped.size or table.spelling.skipped_hour == "ignore":
        return []
    around = np.setdiff1d(np.append(skipped - 1, skipped + 1).clip(0, times.rows.size - 1), skipped)
    is_padding = around.size and not _values(table, times, skipped).any()
    if is_padding and all(_values(table, times, place).any() for place in around[:, None]):
        return []
    return [int(times.rows[p[0]]) for p in skipped[:, None] if _values(table, times, p).size]


def _instants(times: WallTimes, zone: tzinfo, earlier_s: int) -> Instants:
    wall_s, given_s = times.wall_s - earlier_s, times.offsets_s
    if times.counts is not None and not earlier_s:
        midnight_s = _counting_offsets_s(times, times.counts, zone)
        given_s = np.where(np.isnan(given_s), midnight_s, given_s)
    is_local, stamps_s = np.isnan(given_s), wall_s - np.nan_to_num(given_s).astype(np.int64)
    is_skipped, is_lone = np.zeros((2, wall_s.size), bool)
    if is_local.any():
        local = instants_s(wall_s[is_local], zone)
        stamps_s[is_local], is_skipped[is_local], is_lone[is_local] = local
    are_ends = earlier_s < 0 or (times.are_ends and not earlier_s)
    return Instants(zone, stamps_s, is_skipped, is_lone, are_ends)


def _counting_offsets_s(times: WallTimes, counts: Whole, zone: tzinfo) -> Array:
    """Give the offset at midnight to each row of a 23- or 25-hour day with numbered intervals."""
    midnight_offsets_s = np.full(times.wall_s.size, np.nan)
    dates_s = times.wall_s - counts * times.counted_s
    days_s = np.unique(dates_s)
    first_s, last_s = (offsets_s(instants_s(days_s + later, zone)[0], zone) for later in (0, DAY_S))
    for index in np.flatnonzero(first_s != last_s):
        is_in_day = dates_s == days_s[index]
        length_s = times.wall_s[is_in_day].max() + times.counted_s - days_s[index]
        if length_s == DAY_S + first_s[index] - last_s[index]:
            midnight_offsets_s[is_in_day] = first_s[index]
    return midnight_offsets_s
