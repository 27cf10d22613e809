"""From when until when each row of a table holds."""

from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo

import numpy as np

from hubsched_model import Whole
from hubsched_model.local_time import DAY_S

from ....parsing import Fault, InputError
from ....parsing.remedies import file_setting
from ..table import Table
from .clocks import Instants, best_instants, possible_zones
from .ends import question_of_ends
from .lengths import last_length_s, row_lengths_s
from .logs import held_lengths_s, is_irregular, max_age_s, require_one_series
from .open_meteo import is_from_open_meteo
from .steadying import steadied
from .time_columns import wall_times
from .wall import HOUR_S, WallTimes, length_text, time_text
from .years import Period, lacks_a_year, placed, unused_year

_MANY_GAPS, _MOSTLY_COVERED = 3, 0.75


@dataclass(frozen=True, eq=False)
class Timing:
    """In seconds since 1970. Intervals ascend, and may leave gaps."""

    headers: list[str]
    """Of the columns that tell a time."""
    starts_s: Whole
    ends_s: Whole
    rows: Whole
    places: Whole
    """The interval of each of `rows`. Several can share one."""
    zone: tzinfo
    """For messages: the one that the stamps were read in."""
    read_at_s: Whole
    """When a counter was read, in each interval."""
    max_age_s: int
    is_log: bool = False
    question: Fault | None = None
    """Whether the stamps are ends. It does not arise for a counter, whose stamps are instants."""


def read_timing(
    table: Table,
    zone: tzinfo | None,
    step: timedelta,
    notes: list[str],
    period_s: Period | None = None,
) -> Timing:
    """`zone` is for stamps that name none, `step` for a lone row, and `period_s` for a profile."""
    usual, own_notes = table.spelling.timezone or zone, list[str]()
    times = steadied(
        table, _as_stated(table, wall_times(table, usual, notes), own_notes), own_notes
    )
    question = question_of_ends(table, times, usual, own_notes)
    if lacks_a_year(table, times):
        if question:
            raise InputError(question)
        times = placed(table, times, possible_zones(table, times, usual)[0][0], period_s, own_notes)
    else:
        own_notes += unused_year(table, times)
    found = best_instants(table, times, usual, own_notes)
    timing = _intervals(table, times, found, int(step.total_seconds()), own_notes)
    notes += [f"{table.source}: {note}" for note in own_notes + _remarks(table, times, timing)]
    return timing if timing.is_log else replace(timing, question=question)


def _as_stated(table: Table, times: WallTimes, notes: list[str]) -> WallTimes:
    stamps = table.spelling.stamps
    if stamps == "end" and is_from_open_meteo(table):
        notes.append("`stamps` is not applied, since Open-Meteo's differ by column.")
    elif stamps and not times.counted_s and times.lengths_s is None:
        return replace(times, are_ends=stamps == "end")
    return times


def _intervals(
    table: Table, times: WallTimes, found: Instants, step_s: int, notes: list[str]
) -> Timing:
    kept = np.flatnonzero(~found.is_skipped)
    stamps_s, firsts, places = np.unique(
        found.stamps_s[kept], return_index=True, return_inverse=True
    )
    if (np.diff(places) < 0).any() and not (np.diff(firsts) > 0).all():
        notes.append("the rows were sorted by time.")
    stated_s = None if times.lengths_s is None else times.lengths_s[kept[firsts]]
    rows, most_s = times.rows[kept], max_age_s(table, stamps_s)
    if found.are_ends:
        lengths_s = row_lengths_s(-stamps_s[::-1], None, times.counted_s or step_s)[::-1]
        starts_s = stamps_s - lengths_s
    else:
        starts_s = stamps_s
        lengths_s = row_lengths_s(stamps_s, stated_s, times.counted_s or step_s)
        if stated_s is None:
            lengths_s[-1] = last_length_s(starts_s[-1], lengths_s[-1], found.zone)
    stamps, spacings_s = table.spelling.stamps, np.diff(starts_s)
    is_log = stamps == "change" or (not stamps and is_irregular(times, spacings_s, lengths_s))
    early = np.flatnonzero(spacings_s < lengths_s[:-1])
    if is_log or early.size:
        require_one_series(table, times)
    if is_log:
        starts_s, lengths_s = stamps_s, held_lengths_s(stamps_s, most_s, step_s, found.zone)
    elif early.size:
        lines, length = rows[firsts[early + 1]].tolist(), length_text(lengths_s[early[0]])
        problem = (
            f"{table.columns[times.header][lines[0]]} does not come {length} after the row before"
        )
        remedy = (
            "Correct or remove the row. If the rows are irregular, and each value holds until the "
            f"next, set {file_setting(table.source, stamps='change')}."
        )
        raise InputError(table.fault(times.header, lines, problem, remedy))
    ends_s = starts_s + lengths_s
    read_at_s = stamps_s if stated_s is None or is_log or not times.header else ends_s
    return Timing(
        times.headers, starts_s, ends_s, rows, places, found.zone, read_at_s, most_s, is_log
    )


def _remarks(table: Table, times: WallTimes, timing: Timing) -> list[str]:
    if timing.is_log:
        return [
            "the rows are irregular, so each value holds until the next, for at most "
            f"{length_text(timing.max_age_s)} (`max_age`)."
        ]
    lengths_s, remarks = timing.ends_s - timing.starts_s, []
    if times.are_ends:
        remarks.append("each stamp is taken for the end of its interval.")
    if lengths_s.max() < DAY_S - HOUR_S and (changes := np.flatnonzero(np.diff(lengths_s))).size:
        before, after = map(length_text, lengths_s[changes[0] :][:2])
        remarks.append(
            f"the rows change from {before} to {after} at "
            f"{time_text(timing.ends_s[changes[0]], timing.zone)}."
        )
    gaps = int((timing.starts_s[1:] > timing.ends_s[:-1]).sum())
    is_patchy = lengths_s.sum() < _MOSTLY_COVERED * (timing.ends_s[-1] - timing.starts_s[0])
    if gaps >= _MANY_GAPS and is_patchy and not table.spelling.stamps and times.lengths_s is None:
        remarks.append(
            f"rows are missing in {gaps:,} places. If one is written only when the value changes, "
            f"set {file_setting(table.source, stamps='change')}."
        )
    return remarks
